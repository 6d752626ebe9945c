"""Run the manual's pages from the top:  python -m tests.manual [--write] [PAGE ...]

A `text` block after code is what that code prints, and an image after it is the last figure that
it drew. They are compared with the page or, with `--write`, put on it. The tests run only the
`python` blocks; a `py` block is slow or needs the `examples` extra. An image after an `sh` block is
left to that command.
"""

import argparse
import contextlib
import io
import os
import re
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
IMAGE = re.compile(r"!\[[^\]]*\]\(([^)]+\.png)\)")
BLOCK = re.compile(
    rf"^```(python|py|sh)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?(?:\n\n{IMAGE.pattern})?",
    re.DOTALL | re.MULTILINE,
)
DPI = 110


@dataclass(frozen=True)
class Block:
    """Code on a page, with the output and the image that follow it, or empty text."""

    language: str
    code: str
    output: str
    image: str
    output_span: tuple[int, int]


def blocks(page):
    return [Block(*x.groups(""), x.span(3)) for x in BLOCK.finditer(page.read_text("utf-8"))]


def run(page, languages=("python", "py")):
    """Each block of a page with what it prints, while its figures are still open."""
    names = {}
    for block in (each for each in blocks(page) if each.language in languages):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(block.code, page.name, "exec"), names)
        yield block, printed.getvalue()
        plt.close("all")


def store(figure, path):
    """With a palette, which makes a plot's file a third as large."""
    figure.savefig(png := io.BytesIO(), dpi=DPI)
    image = Image.open(png).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def stale_blocks(page, write):
    """The blocks that print something else than the page shows."""
    stale = []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), scheduler(page):
        for block, printed in run(page):
            if printed.split() != block.output.split():
                stale.append((block, printed))
            if write and block.image:
                store(plt.gcf(), (page.parent / block.image).resolve())
    return stale


@contextlib.contextmanager
def scheduler(page):
    """A local Dask cluster, for a page that connects to one."""
    if "SCHEDULER_ADDRESS" not in page.read_text("utf-8"):
        yield
        return
    from dask.distributed import LocalCluster

    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        os.environ["SCHEDULER_ADDRESS"] = cluster.scheduler_address
        yield


def refresh(page, write):
    """Whether the page now shows what its code prints."""
    text, current = page.read_text("utf-8"), True
    for block, printed in reversed(stale_blocks(page, write)):
        print(f"{page.relative_to(ROOT)} shows\n{block.output}but prints\n{printed}")
        if write and block.output:
            start, end = block.output_span
            text = text[:start] + re.sub(r" +\n", "\n", printed) + text[end:]
            page.write_text(text, "utf-8")
        else:
            current = False
    return current


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rewrite the outputs and figures")
    parser.add_argument("pages", nargs="*", help="paths below docs/; by default all pages")
    given = parser.parse_args()
    plt.switch_backend("Agg")
    warnings.simplefilter("error", UserWarning)
    pages = [(DOCS / name).resolve() for name in given.pages] or PAGES
    current = [refresh(page, given.write) for page in pages]
    sys.exit(not all(current))


if __name__ == "__main__":
    main()
