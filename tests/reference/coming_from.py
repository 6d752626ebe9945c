"""Run each call in the table of docs/coming-from.md:  python -m tests.reference.coming_from

It needs lifelines, and R with survival, cmprsk, car and survminer. The data are simulated.
"""

import contextlib
import re
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import rss_accessor as rss
from tests.report import DOCS

R = """library(survival)
df <- read.csv("df.csv"); df$y <- with(df, Surv(duration, event)); new <- df[1:2, ]; attach(df)"""
LIFELINES = """from lifelines import *
from lifelines.statistics import *
from lifelines.utils import restricted_mean_survival_time
T, E, G = df.duration, df.event, df.group"""


def data():
    df, rng = rss.datasets.trial(), np.random.default_rng(1)
    visit = 6 * (df.duration // 6)
    return df.assign(
        x=rng.normal(size=len(df)),
        z=rng.normal(size=len(df)),
        entry=df.duration * rng.random(len(df)) * (rng.random(len(df)) < 0.5),
        n=2,
        w=rng.uniform(1, 2, len(df)),
        litter=df.index // 2,
        status=df.event * rng.integers(1, 3, len(df)),
        left=visit.clip(lower=0.01),
        right=(visit + 6).where(df.event == 1, np.inf),
    )


def calls(column):
    """The code in one column of the table, from the top."""
    lines = (DOCS / "coming-from.md").read_text("utf-8").splitlines()
    rows = [line.split("|") for line in lines if line.startswith("|")]
    place = [cell.strip() for cell in rows[0]].index(column)
    return [code for row in rows for code in re.findall(r"`([^`]+)`", row[place])]


def main():
    plt.switch_backend("Agg")
    df = data()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        df.replace(np.inf, np.nan).to_csv("df.csv", index=False)
        Path("calls.R").write_text("\n".join([R, *calls("R")]))
        subprocess.run(["Rscript", "calls.R"], check=True, stdout=subprocess.DEVNULL)
    print(f"R: {len(calls('R'))} calls ran")
    for column, setup in {"lifelines": LIFELINES, "rss-accessor": "s = df.rss"}.items():
        names = {"df": df.copy(), "new": df.head(2)}
        for code in [setup, *calls(column)]:
            exec(compile(code, code, "exec"), names)
            plt.close("all")
        print(f"{column}: {len(calls(column))} calls ran")


if __name__ == "__main__":
    main()
