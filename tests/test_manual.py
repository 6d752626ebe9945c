"""The code of the README and the manual runs, and prints what the page shows."""

import re
import runpy
from pathlib import Path

import pytest

import rss_accessor as rss

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if BLOCK.search(page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_code_blocks(page, tmp_path, monkeypatch, capsys, request):
    text, names = page.read_text("utf-8"), {}
    if "SCHEDULER_ADDRESS" in text:
        monkeypatch.setenv("SCHEDULER_ADDRESS", request.getfixturevalue("client").scheduler.address)
    monkeypatch.chdir(tmp_path)
    for code, shown in BLOCK.findall(text):
        exec(compile(code, page.name, "exec"), names)
        assert capsys.readouterr().out.split() == shown.split()


def test_quickstart(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    assert "p_value" in capsys.readouterr().out
    assert (tmp_path / "survival.png").read_bytes().startswith(b"\x89PNG")


def test_the_api_page_lists_all_that_is_public(trial):
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text("utf-8")))
    public = [name for name in (*rss.__all__, *dir(trial.rss)) if not name.startswith("_")]
    assert set(public) <= words
