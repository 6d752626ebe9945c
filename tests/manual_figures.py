"""Redraw the manual's figures from the code beside them:  python -m tests.manual_figures [PAGE ...]

An image after a `python` block is the last figure that the block drew. One after a `py` block is
saved by the script in examples/ that the block quotes. One after an `sh` block is left to that
command.
"""

import contextlib
import io
import re
import runpy
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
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


def blocks(page):
    return [Block(*found) for found in BLOCK.findall(page.read_text("utf-8"))]


def quoted_example(block):
    """The example that has every line of the block, if there is one."""

    def lines(code):
        return {line.strip() for line in code.splitlines()} - {""}

    scripts = sorted(ROOT.glob("examples/*.py"))
    return next((x for x in scripts if lines(block.code) <= lines(x.read_text("utf-8"))), None)


@cache
def saved_by(script):
    """The PNG files that a script saves, by name."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        runpy.run_path(str(script), run_name="__main__")
        return {path.name: path.read_bytes() for path in Path().glob("*.png")}


def drawn(page):
    """Each image of a page, and its PNG."""
    found, names = blocks(page), {}
    last = max((i for i, x in enumerate(found) if x.language == "python" and x.image), default=-1)
    for place, block in enumerate(found):
        if block.language == "python" and place <= last:
            exec(compile(block.code, page.name, "exec"), names)
            if block.image:
                plt.gcf().savefig(png := io.BytesIO(), dpi=DPI)
                yield block.image, png.getvalue()
        elif block.language == "py" and block.image:
            yield block.image, saved_by(quoted_example(block))[Path(block.image).name]


def store(png, path):
    """With a palette, which makes a plot's file a third as large."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def main():
    plt.switch_backend("Agg")
    plt.rcParams["figure.max_open_warning"] = 0
    for page in [DOCS / name for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md")):
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            images = dict(drawn(page))
        plt.close("all")
        for name, png in images.items():
            path = (page.parent / name).resolve()
            store(png, path)
            print(f"{path.relative_to(ROOT)}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
