"""Switch each correction off in turn:  python -m tests.calibration.corrections [NAME ...]

Each is run, with and without, on the same samples of the study that needs it. The rates are kept
beside the trials, and the manual's page is made from them and from the register.
"""

import argparse
import inspect
import itertools
import textwrap
import warnings
from pathlib import Path
from typing import get_args

import pandas as pd

import rss_accessor as rss
from rss_accessor.core.intervals.register import Family, corrections
from tests.calibration import corrections_of_comparisons, corrections_of_curves
from tests.calibration.switches import switched_off
from tests.report import publish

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


def evidence(entry, rates):
    """A sentence on the study that needs a correction."""
    if entry.needed_in is None:
        return "No study was found to need it."
    if (found := rates.get(entry.name)) is None:
        return f"*Study:* {entry.needed_in}."
    measure = {"covers": "Coverage", "rejects": "Size"}[found.rate]
    return (
        f"*Study:* {entry.needed_in}. {measure} is {found['with']:.3f} with the rule, "
        f"and {found.without:.3f} without it."
    )


def rules():
    """A section for each correction: its docstring up to the notes, its source and its study."""
    rates = {name: row for module in MODULES for name, row in kept(module).iterrows()}
    sections = []
    for family, entries in itertools.groupby(in_order(), lambda entry: entry.of):
        sections.append(f"## {family.capitalize()}")
        for entry in entries:
            rule = inspect.getdoc(entry.function).partition("\n\nNotes:")[0]
            summary, *rest = rule.split("\n\n")
            if rest and not rest[0].startswith(" "):  # prose, and not a formula
                summary += f"\n{rest.pop(0)}"
            text = "\n\n".join([summary, *rest])
            ends_in_formula = text.splitlines()[-1].startswith(" ")
            applies = textwrap.fill(f"It applies {entry.applies}.", 100)
            sections += [
                f"### {entry.name[0].upper()}{entry.name[1:]}",
                text + ("\n\n" if ends_in_formula else "\n") + applies,
                textwrap.fill(f"*Source:* {entry.source}. {evidence(entry, rates)}", 100),
            ]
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
    publish(PAGE, "rules", rules())


if __name__ == "__main__":
    main()
