"""The code of the README and the manual runs, and prints what the page shows."""

import re
import runpy

import matplotlib.pyplot as plt
import pytest

import rss_accessor as rss
from docs.hooks import api
from tests.manual import DOCS, IMAGE, PAGES, ROOT, blocks, run

CODE = re.compile(r"```.*?```|`[^`]*`", re.DOTALL)
FORMULA = re.compile(r"\$\$.+?\$\$|\$.+?\$", re.DOTALL)
MANGLED = re.compile(r"\\[^A-Za-z ]|\\operatorname|\*|<[A-Za-z]")
"""What a repository host takes for Markdown or HTML, or refuses, inside a formula."""


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=name_of
)
def test_code_blocks(page, tmp_path, monkeypatch, request):
    if "SCHEDULER_ADDRESS" in page.read_text("utf-8"):
        monkeypatch.setenv("SCHEDULER_ADDRESS", request.getfixturevalue("client").scheduler.address)
    monkeypatch.chdir(tmp_path)
    for block, printed in run(page, ["python"]):
        assert printed.split() == block.output.split()
        assert plt.get_fignums() or not block.image


def test_every_figure_follows_the_code_that_makes_it():
    shown = set()
    for page in PAGES[1:]:
        images = IMAGE.findall(page.read_text("utf-8"))
        drawn = [each for each in blocks(page) if each.image]
        assert [each.image for each in drawn] == images, name_of(page)
        shown |= {(page.parent / image).resolve() for image in images}
    assert shown == set(DOCS.resolve().rglob("*.png"))


def test_a_repository_host_can_typeset_the_formulas():
    mangled = [
        (name_of(page), formula)
        for page in PAGES
        for formula in FORMULA.findall(CODE.sub("", page.read_text("utf-8")))
        if MANGLED.search(formula)
    ]
    assert not mangled


def test_quickstart(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    assert re.search("survival.*rml.*p_value.*rho", capsys.readouterr().out, re.DOTALL)
    assert (tmp_path / "survival.png").read_bytes().startswith(b"\x89PNG")


def test_trial_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "trial_report.py"))
    assert [path.read_bytes()[:4] for path in tmp_path.glob("*.pdf")] == [b"%PDF"] * 2
    assert "Events & 195 & 171" in (tmp_path / "trial_results.tex").read_text()


def test_the_api_page_is_current():
    assert (DOCS / "api.md").read_text("utf-8") == api.page(), "Run python docs/hooks/api.py"


def test_the_api_page_lists_all_that_is_public(trial):
    words = set(re.findall(r"\w+", api.page()))
    owners = [trial.rss, rss.CoxModel, rss.AftModel, rss.Weibull, rss.datasets.__all__]
    public = [*rss.__all__, *owners.pop(), *(name for each in owners for name in dir(each))]
    assert {name for name in public if not name.startswith("_")} <= words
