"""A plot of a million rows, from the DataFrame to a PDF, beside the curve alone."""

import io

import matplotlib.pyplot as plt
import pandas as pd

from tests.benchmarks.measure import median_seconds, shown, shuffled_sample
from tests.report import save

ROWS = 1_000_000


def pdf_bytes(frame, **options):
    figure = frame.rss.plot(**options).figure
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    plt.close(figure)
    return pdf.tell()


def measured(name, frame, **options):
    seconds = median_seconds(
        {"curve": frame.rss.kaplan_meier, "plot": lambda: pdf_bytes(frame, **options)}, rounds=5
    )
    return {
        "plot of 1,000,000 rows": name,
        "`kaplan_meier`": shown(seconds["curve"]),
        "`plot` and `savefig`": shown(seconds["plot"]),
        "ratio": f"{seconds['plot'] / seconds['curve']:.1f}",
        "PDF": f"{pdf_bytes(frame, **options) / 1000:,.0f} kB",
    }


def main():
    plt.switch_backend("Agg")
    two = shuffled_sample(ROWS, group=2)
    rows = [
        measured("one curve", shuffled_sample(ROWS)),
        measured("two arms", two),
        measured("two arms, with censoring marks and a test", two, censor_marks=True, p_value=True),
        measured("five arms", shuffled_sample(ROWS, group=5)),
    ]
    save("figures", pd.DataFrame(rows))
