"""Writing a script's results into the manual, between the page's own markers, or into a file."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(frame, digits=3):
    """A DataFrame as a Markdown table."""

    def cell(value):
        if isinstance(value, float):
            return "" if value != value else f"{value:.{digits}f}"
        return str(value)

    rows = [frame.columns, ["---"] * frame.shape[1], *frame.astype(object).to_numpy()]
    return "\n".join("| " + " | ".join(map(cell, row)) + " |" for row in rows)


def publish(page, name, text):
    """Print the text, and put it between <!-- name --> and <!-- end --> on the page."""
    print(f"\n{name}\n{text}", flush=True)
    path = DOCS / page
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    updated, found = pattern.subn(lambda m: f"{m[1]}\n{text}\n\n{m[2]}", path.read_text("utf-8"))
    if found != 1:
        raise LookupError(f"{path} needs exactly one <!-- {name} --> section.")
    path.write_text(updated, "utf-8")


def keep(name, frame):
    """Print a calibration's cells, and keep them beside its script."""
    print(f"\n{name}\n{table(frame)}", flush=True)
    path = Path(__file__).parent / "calibration" / f"{name}.csv"
    frame.round(4).to_csv(path, index=False, lineterminator="\n")


def save(name, frame):
    """Print a benchmark's table, and keep it in tests/benchmarks/results/."""
    print(f"\n{name}\n{table(frame)}", flush=True)
    path = Path(__file__).parent / "benchmarks" / "results" / f"{name}.csv"
    path.write_text(frame.to_csv(index=False, lineterminator="\n").replace("`", ""), "utf-8")
