"""Compare the results of the public interface at a git revision and in the working tree.

The exit status is 1 if a value, a shape, or the kind of a warning or error differs. Reworded
messages are listed for you to read, and do not fail. Both sides are cached until a source changes.
"""

import argparse
import hashlib
import importlib.metadata
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import textwrap
from collections import defaultdict
from pathlib import Path

from .compare import changed_words, compare, numbers_in, without_numbers

LAST_RELEASE = "c685fde"
HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
AREAS = sorted(file.stem for file in (HERE / "areas").glob("[a-z]*.py"))
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "rss-accessor-safety-net"
LIBRARIES = ("numpy", "pandas", "scipy", "xarray", "formulaic", "matplotlib", "dask")
EXAMPLES = 3


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


def digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def area_digest(area):
    """A digest of everything but the package that decides an area's records."""
    names = ["frames", "record", "snapshot", "surface", "areas/__init__", f"areas/{area}"]
    versions = [importlib.metadata.version(name) for name in LIBRARIES]
    return digest(sys.version, versions, [(HERE / f"{name}.py").read_bytes() for name in names])


def record(parent, files):
    """Run the areas in `files` on the package that lies in the directory `parent`."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(parent), str(ROOT)]),
        "PYTHONHASHSEED": "0",
        "MPLBACKEND": "Agg",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    pairs = [str(each) for pair in files.items() for each in pair]
    command = [sys.executable, "-m", f"{__package__}.record", str(parent), *pairs]
    with tempfile.TemporaryDirectory() as scratch:
        if subprocess.run(command, cwd=scratch, env=environment).returncode:
            sys.exit(f"The calls could not be run on {parent}.")


def revision_files(revision, areas):
    commit = git("rev-parse", "--verify", f"{revision}^{{commit}}").decode().strip()
    files = {area: CACHE / f"{commit[:12]}-{area}-{area_digest(area)}.pickle" for area in areas}
    if missing := {area: file for area, file in files.items() if not file.exists()}:
        print(f"Running {revision}", file=sys.stderr)
        with tempfile.TemporaryDirectory() as parent:
            with tarfile.open(fileobj=io.BytesIO(git("archive", commit, "rss_accessor"))) as tar:
                tar.extractall(parent, filter="data")
            record(parent, missing)
    return files.values()


def working_tree_files(areas):
    sources = sorted((ROOT / "rss_accessor").rglob("*.py"))
    package = digest([(str(file), file.read_bytes()) for file in sources])
    tree = f"tree-{digest(str(ROOT))}"
    files = {a: CACHE / f"{tree}-{a}-{digest(package, area_digest(a))}.pickle" for a in areas}
    if missing := {area: file for area, file in files.items() if not file.exists()}:
        print("Running the working tree", file=sys.stderr)
        for area in missing:
            for outdated in CACHE.glob(f"{tree}-{area}-*.pickle"):
                outdated.unlink(missing_ok=True)
        record(ROOT, missing)
    return files.values()


def load(files):
    """The records of all the areas together, and the public surface of their side."""
    stored = [pickle.loads(file.read_bytes()) for file in files]
    records = {label: each for area in stored for label, each in area["records"].items()}
    return records, stored[0]["surface"]


def print_changes(changed, records, in_full):
    by_method = defaultdict(list)
    for label in changed:
        by_method[records[label]["method"] or "other"].append(label)
    for method, labels in sorted(by_method.items()):
        size = {label: max(each.size for each in changed[label]) for label in labels}
        largest = f", largest relative difference {max(size.values()):.2g}"
        print(f"\n{method}: {len(labels)} calls differ{largest if any(size.values()) else ''}")
        for label in sorted(labels, key=size.get, reverse=True)[: None if in_full else EXAMPLES]:
            print(f"  {label}")
            differences = sorted(changed[label], key=lambda each: -each.size)
            for each in differences[: None if in_full else 2]:
                text = f"{each.part}: {each.detail}"
                print(textwrap.indent(text if in_full else text[:400], " " * 6))


def distinct_rewordings(reworded):
    """One example of each rewording and all of its calls, whatever numbers and names it quotes."""
    groups = {}
    for (old, new), labels in reworded.items():
        words = changed_words(old, new)
        key = tuple(without_numbers(words).split("'")[::2])
        if sorted(numbers_in(old)) != sorted(numbers_in(new)):
            words += "\n(its numbers changed too)"
        groups.setdefault(key, (words, set()))[1].update(labels)
    return list(groups.values())


def print_uncalled(records, surface):
    """List the public methods and keywords that no call used, or only calls that failed."""
    used = set().union(*(each["used"] for each in records.values()))
    worked = set().union(*(each["used"] for each in records.values() if not each["error"]))
    print(f"\n{len(surface & used)} of {len(surface)} public methods and keywords were called.")
    for words, names in ("Never called", surface - used), ("Always refused", used - worked):
        if listed := sorted(names & surface):
            print(textwrap.fill(f"{words}: {', '.join(listed)}", 100))


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.safety_net", description=__doc__)
    parser.add_argument("revision", nargs="?", default=LAST_RELEASE, help="default: %(default)s")
    parser.add_argument("--only", nargs="+", choices=AREAS, default=AREAS, help="areas to run")
    parser.add_argument("--show", metavar="METHOD", help="list all differences of one method")
    options = parser.parse_args()

    CACHE.mkdir(parents=True, exist_ok=True)
    old, old_surface = load(revision_files(options.revision, options.only))
    new, surface = load(working_tree_files(options.only))
    shown = new
    if options.show:
        ending = f".{options.show}"
        shown = {label: x for label, x in new.items() if f".{x['method']}".endswith(ending)}
        if not shown:
            parser.error(f"no call in these areas ends with the method {options.show!r}")
    found = compare(old, shown, unknown=surface - old_surface)
    rewordings = distinct_rewordings(found.reworded)

    for words, labels in rewordings:
        print(f"\nReworded in {len(labels)} calls, such as {min(labels, key=len)}")
        print(textwrap.indent(words, "  "))
    if found.new:
        print(f"\nNew since {options.revision}:", *found.new, sep="\n  ")
    print_changes(found.changed, new, in_full=bool(options.show))
    if removed := sorted(old_surface - surface):
        print("\nNo longer public:", ", ".join(removed))
    if set(options.only) == set(AREAS):
        print_uncalled(new, surface)
    errors = sum(bool(each["error"]) for each in shown.values())
    print(
        f"\n{len(shown)} calls ({errors} raise an error) against {options.revision}: "
        f"{len(found.changed)} differ, {len(rewordings)} rewordings, {len(found.new)} new."
    )
    return 1 if found.changed or removed else 0


if __name__ == "__main__":
    sys.exit(main())
