"""Run the calls of some areas on one copy of the package, and store what each call did.

`__main__.py` starts this in a process of its own, in an empty directory, with that copy first on
the path:  python -m tests.safety_net.record PACKAGE_PARENT AREA FILE [AREA FILE ...]
"""

import ast
import importlib
import os
import pickle
import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import rss_accessor as rss

from . import frames
from .snapshot import snapshot, steady
from .surface import public_name, used_by, whole_surface

_SUBJECT = re.compile(r"\b_\b")


class _Names(dict):
    """The names that a call can use. Each frame is a fresh copy, so no call affects another."""

    def __missing__(self, name):
        if name not in frames.FRAMES:
            raise KeyError(name)
        return frames.built(name).copy()


class _Watched(ast.NodeTransformer):
    """Rewrites `f(x)` as `watch(f, x)`, so that we learn which methods and keywords are used."""

    def visit_Call(self, node):
        self.generic_visit(node)
        return ast.Call(ast.Name("watch", ast.Load()), [node.func, *node.args], node.keywords)


def run(code, subject=None):
    """Evaluate one line of Python, in which `_` is the subject. Return its result and its record.

    The record holds the last public `method` called, the parts of the surface `used`, the
    `warnings` as (kind, text), and either the `error` as (kind, text) or the result's `parts`.
    """
    record = {"method": None, "used": set(), "error": None, "parts": {}}

    def watch(function, /, *args, **keywords):
        if name := public_name(function):
            record["method"] = name
            record["used"] |= used_by(name, function, args, keywords)
        return function(*args, **keywords)

    tree = ast.fix_missing_locations(_Watched().visit(ast.parse(code, mode="eval")))
    names = {"np": np, "pd": pd, "rss": rss, "watch": watch, "_": subject} | frames.HELPERS
    result = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = eval(compile(tree, "<call>", "eval"), names, _Names())
        except Exception as error:
            record["error"] = type(error).__name__, steady(str(error))
        else:
            record["parts"] = _parts(result)
    record["warnings"] = [(_kind(each), steady(str(each.message))) for each in caught]
    return result, record


def _parts(result):
    """A result's snapshot. Printing it, or computing a lazy one, runs code that can fail too."""
    try:
        return snapshot(result)
    except Exception as error:
        return {".failed": type(error).__name__, ".failure": [steady(str(error))]}


def _kind(warning):
    """A warning's category, and whether it fails to point at the user's line."""
    inside = Path(rss.__file__).parent in Path(warning.filename).parents
    return warning.category.__name__ + (" (points inside the package)" if inside else "")


def run_all(calls):
    """The record of each call by its label. A call is a line, or a (subject, actions) pair.

    A subject, such as a fitted model, is evaluated once and recorded as a call of its own. In an
    action, `_` stands for it; an action without `_` is one of its methods.
    """
    records = {}
    for call in calls:
        code, actions = (call, []) if isinstance(call, str) else call
        subject, records[code] = run(code)
        if records[code]["error"]:
            continue
        for action in actions:
            line = action if _SUBJECT.search(action) else f"_.{action}"
            _, record = run(line, subject)
            record["method"] = record["method"] or records[code]["method"]
            record["used"] |= records[code]["used"]
            records[code.join(_SUBJECT.split(line))] = record
    return records


def main(parent, *areas_and_files):
    if Path(rss.__file__).resolve().parents[1] != Path(parent).resolve():
        sys.exit(f"The package was imported from {rss.__file__}, and not from {parent}.")
    for area, file in zip(areas_and_files[::2], areas_and_files[1::2], strict=True):
        began = time.process_time()
        records = run_all(importlib.import_module(f"{__package__}.areas.{area}").CALLS)
        # Written under another name first, so that a concurrent run never reads half a file.
        draft = Path(f"{file}.{os.getpid()}")
        draft.write_bytes(pickle.dumps({"records": records, "surface": whole_surface()}))
        draft.replace(file)
        seconds = time.process_time() - began
        print(f"  {area}: {len(records)} calls in {seconds:.1f} CPU-seconds", file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
