"""Switch each correction off in turn:  python -m tests.calibration.corrections [NAME ...]

Each is run, with and without, on the same samples of the study that needs it. The rates are kept
beside the trials, and the manual's page is made from them and from the register.
"""

import argparse
import inspect
import textwrap
import warnings
from pathlib import Path
from typing import get_args

import pandas as pd

import rss_accessor as rss
from rss_accessor.core.intervals.register import Family, corrections
from tests.calibration import corrections_of_comparisons, corrections_of_curves
from tests.calibration.switches import switched_off
from tests.report import publish, table

PAGE = "methods/corrections.md"
MODULES = [corrections_of_curves, corrections_of_comparisons]
COLUMNS = ["name", "rate", "with", "without", "replicates"]


def measure(name, trial, replicates):
    replicates = round(replicates * trial.fraction)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rss.RSSWarning)  # the studies are awkward on purpose
        corrected = trial.study(replicates)
        with switched_off(name, trial.off):
            uncorrected = trial.study(replicates)
    print(f"{name}: {trial.rate} {corrected:.3f}, and {uncorrected:.3f} without it", flush=True)
    return [trial.rate, round(corrected, 4), round(uncorrected, 4), replicates]


def kept(module):
    """The rates that were last measured for a module's trials."""
    path = Path(module.__file__).with_suffix(".csv")
    rates = pd.read_csv(path) if path.exists() else pd.DataFrame(columns=COLUMNS)
    return rates[rates.name.isin(module.TRIALS)].set_index("name")


def in_order():
    """The register by family, and within one as the trials are listed."""
    tried = [name for module in MODULES for name in module.TRIALS]
    entries = corrections()
    listed = [entries[name] for name in dict.fromkeys([*tried, *entries])]
    return sorted(listed, key=lambda entry: get_args(Family).index(entry.of))


def evidence():
    """The table of the studies that need each correction."""
    rates = {name: row for module in MODULES for name, row in kept(module).iterrows()}
    rows = []
    for entry in in_order():
        row = {
            "correction": f"[{entry.name}](#{entry.name.lower().replace(' ', '-')})",
            "of": entry.of,
            "source": entry.source,
            "a study that needs it": entry.needed_in or "none was found",
        }
        if (found := rates.get(entry.name)) is not None:
            row["without"] = f"{found.rate} {found.without:.3f}"
            row |= {"with": found["with"], "samples": f"{int(found.replicates):,}"}
        rows.append(row)
    return table(pd.DataFrame(rows))


def rules():
    """A section for each correction: its docstring, less the paragraphs on code."""
    sections = []
    for entry in in_order():
        paragraphs = inspect.getdoc(entry.function).split("\n\n")
        applies = textwrap.fill(f"It applies {entry.applies}.", 100)
        shown = [paragraph for paragraph in paragraphs if "`" not in paragraph]
        sections += [f"### {entry.name[0].upper()}{entry.name[1:]}", *shown, applies]
    return "\n\n".join(sections)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the corrections to try; by default, all")
    parser.add_argument("--replicates", type=int, default=4000)
    parser.add_argument("--page", action="store_true", help="only rewrite the page")
    options = parser.parse_args()
    if unknown := set(options.names) - set(corrections()):
        parser.error(f"not in the register: {sorted(unknown)}")
    for module in [] if options.page else MODULES:
        for name, trial in module.TRIALS.items():
            if name in options.names or not options.names:
                measured = measure(name, trial, options.replicates)
                rates = kept(module)
                rates.loc[name] = measured
                rates.to_csv(Path(module.__file__).with_suffix(".csv"), lineterminator="\n")
    publish(PAGE, "evidence", evidence())
    publish(PAGE, "rules", rules())


if __name__ == "__main__":
    main()
