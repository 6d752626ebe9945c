"""A program written against any release still runs."""

import json
from pathlib import Path

import pytest

from tests.release.record import shape_of, signatures

RECORDS = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))]
NOW = signatures()


def recorded(part):
    pairs = [pair for record in RECORDS for pair in record[part].items()]
    return pytest.mark.parametrize(("name", "old"), pairs, ids=[name for name, _ in pairs])


def positional(parameters):
    return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]


@recorded("signatures")
def test_every_released_call_is_still_accepted(name, old):
    assert set(old.get("ancestors", ())) <= set(NOW[name].get("ancestors", ()))
    before, now = old.get("parameters", []), NOW[name].get("parameters", [])
    assert positional(now)[: len(positional(before))] == positional(before)
    defaults = {parameter: default for parameter, _, default in now}
    for parameter, kind, default in before:
        if kind == "VAR_KEYWORD" and parameter == "method":  # these four, since spelt out
            assert {"estimator", "variance", "replicates", "seed"} <= set(defaults)
        elif parameter == "estimator":  # None is the released default wherever that is valid
            assert defaults[parameter] in (default, "None")
        else:
            assert default in (None, defaults[parameter])
    required = {p for p, kind, default in now if default is None and not kind.startswith("VAR")}
    assert required <= {parameter for parameter, _, _ in before}


@recorded("results")
def test_every_released_result_keeps_its_shape(name, old):
    now = shape_of(name)
    assert now["type"] == old["type"]
    columns = old.get("columns", [])
    assert now.get("columns", [])[: len(columns)] == columns
    assert old.get("variables", {}).items() <= now.get("variables", {}).items()
    assert set(old.get("attributes", ())) <= set(now.get("attributes", ()))
