"""A write that fails leaves the file that was there."""

import errno
import gzip
import io
import os
import signal
from contextlib import contextmanager

import pandas as pd
import pytest

import rss_accessor as rss

resource = pytest.importorskip("resource")  # Windows has none
TRIAL = rss.datasets.trial().assign(x=lambda df: df.index % 7)
TABLE = TRIAL.rss.report()
WRITERS = {
    "score.json": TRIAL.rss(rank=None, group=None).risk_score(["x"], seed=0).save,
    "table.csv": TABLE.to_csv,
    "table.tex": TABLE.to_latex,
    "table.html": TABLE.to_html,
    "table.xlsx": TABLE.to_excel,
    "styled.tex": lambda path: TABLE.style.to_latex(buf=path),
    "styled.html": TABLE.style.to_html,
    "styled.xlsx": TABLE.style.to_excel,
}


@contextmanager
def room_for(size):
    """No file can grow past so many bytes, as on a disk that is nearly full."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith("xlsx")])
def test_a_full_disk_spares_the_old_file(name, tmp_path):
    path = tmp_path / name
    path.write_text("good")
    with pytest.raises(OSError, match=os.strerror(errno.EFBIG)), room_for(50):
        WRITERS[name](path)
    assert path.read_text() == "good"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("styled", [False, True])
def test_a_label_that_excel_cannot_hold_spares_the_old_file(styled, tmp_path):
    path = tmp_path / "table.xlsx"
    TABLE.to_excel(path)
    good = path.read_bytes()
    bad = TRIAL.assign(group=TRIAL.group.astype(str).replace("treated", "a\x07b")).rss.report()
    with pytest.raises(Exception, match="cannot be used in worksheets"):
        (bad.style if styled else bad).to_excel(path, engine="openpyxl")
    assert path.read_bytes() == good


@pytest.mark.parametrize("name", WRITERS)
def test_the_home_folder_is_expanded(name, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    WRITERS[name](f"~/{name}")
    assert [path.name for path in tmp_path.iterdir() if path.stat().st_size] == [name]
    if name == "score.json":
        assert rss.load_score("~/score.json").summary().term.tolist() == ["x"]


def test_a_link_and_the_permissions_are_kept(tmp_path):
    path, link = tmp_path / "table.csv", tmp_path / "link.csv"
    path.touch(0o600)
    link.symlink_to(path)
    TABLE.to_csv(link)
    assert link.is_symlink()
    assert path.read_text() == TABLE.to_csv()
    assert path.stat().st_mode & 0o777 == 0o600


def test_appending_compression_and_open_files_work_as_in_pandas(tmp_path):
    TABLE.to_excel(tmp_path / "book.xlsx", sheet_name="a")
    TABLE.to_excel(tmp_path / "book.xlsx", sheet_name="b", mode="a", engine="openpyxl")
    assert list(pd.read_excel(tmp_path / "book.xlsx", None)) == ["a", "b"]
    TABLE.to_csv(tmp_path / "table.csv.gz")
    TABLE.to_csv(path_or_buf=(opened := io.StringIO()))
    assert gzip.decompress((tmp_path / "table.csv.gz").read_bytes()).decode() == opened.getvalue()
