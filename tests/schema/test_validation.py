import copy
import math

import pytest

from choicekiln_schema.errors import InvalidRequest
from choicekiln_schema.parsing import parse_as
from choicekiln_schema.requests import DesignRequest
from choicekiln_schema.validation import validate_study

REQUEST = {
    "study": {
        "attributes": [
            {"name": "seat", "levels": ["shared", "own"]},
            {"name": "fare", "levels": [2, 4, 6], "coding": "linear"},
        ],
        "alternatives": [{"name": "bus"}, {"name": "train"}],
        "sets": 8,
        "prior": {},
    },
    "search": {},
}


def faults_after(*changes):
    data = copy.deepcopy(REQUEST)
    for path, value in changes:
        *parents, last = [int(part) if part.isdigit() else part for part in path.split("/")[1:]]
        target = data
        for part in parents:
            target = target[part]
        target[last] = value
    with pytest.raises(InvalidRequest) as caught:
        validate_study(parse_as(DesignRequest, data).study)
    return caught.value.faults


@pytest.mark.parametrize(
    ("path", "value", "suffix", "words"),
    [
        ("/study/optout", True, "", "Did you mean 'opt_out'"),
        ("/study/alternatives/1/constnt", True, "", "Did you mean 'constant'"),
        ("/study/rules", [{"iff": "x"}], "/0/iff", "Did you mean 'if'"),
        ("/search/efort", "quick", "", "Did you mean 'effort'"),
        ("/search/effort", "fast", "", "'quick'"),
        ("/study/sets", True, "", "not true or false"),
        ("/study/sets", 0, "", "larger"),
        ("/study/alternatives", "two", "", "integer"),
        ("/study/attributes/1/name", "seat", "", "repeated"),
        ("/study/attributes/1/name", " ", "", "blank"),
        ("/study/attributes/1/name", "a\x00b", "", "U+0000"),
        ("/study/attributes/1/levels", [2, 2.0], "/1", "repeated"),
        ("/study/attributes/1/levels", [2, math.nan], "/1", "not finite"),
        ("/study/attributes/1/levels", [2, "4"], "", "without quotes"),
        ("/study/attributes/1/levels", [0, 1e-200], "", "Rescale"),
        ("/study/attributes/0/levels", [True, "no"], "/0", "text or a number"),
        ("/study/attributes/0/reference", "owm", "", "Did you mean 'own'"),
        ("/study/attributes/1/reference", 2, "", "no reference"),
        ("/study/attributes/0/shown_if", "seat == 'own'", "", "depends on itself"),
        ("/study/alternatives/1/name", "bus", "", "repeated"),
        ("/study/alternatives/1/omit", ["fair"], "/0", "Did you mean 'fare'"),
        ("/study/alternatives/1/levels", {"fare": [3]}, "/fare/0", "2, 4, 6"),
        ("/study/alternatives/1/fixed", {"fare": 0}, "/seat", "lacks 'seat'"),
        ("/study/alternatives", 1, "", "opt_out"),
        ("/study/alternatives", [{"name": n, "constant": True} for n in "xy"], "/1/constant", "as the base"),
        ("/study/interactions", [["seat", "seat"]], "/0", "itself"),
        ("/study/rules", [{"if": "fare > 2"}], "/0", "`if` and `then`"),
        ("/study/rules", [{"if": "fare > 2", "then": "seat = 'own'"}], "/0/then", "=="),
        ("/study/allowed_profiles", [{"seat": "own", "fare": 2}, {"seat": "own"}], "/1", "lacks 'fare'"),
        ("/study/no_dominance", True, "", "`order`"),
        ("/study/constant_attributes", 2, "", "from 0 to 1"),
        ("/study/balance", ["seats"], "/0", "Did you mean 'seat'"),
        ("/study/prior/mean", [0], "", "'seat=shared', 'fare'"),
        ("/study/prior/mean", [0, math.nan], "/1", "NaN"),
        ("/study/prior/draws", [[0, 1], [0]], "/1", "2 parameters"),
        ("/study/prior", {"mean": [0, 0], "draws": [[0, 0]]}, "", "Keep one"),
        ("/study/prior/parameters", {"seat=own": {"mean": 1}}, "/seat=own", "'seat=shared'"),
        ("/study/prior/parameters", {"fare": {"mean": 1, "sign": "negative"}}, "/fare/sign", "takes no 'sign'"),
        ("/study/prior/parameters", {"fare": {"sd": 1}}, "/fare", "lacks 'mean'"),
        ("/study/prior/parameters", {"fare": {"low": 1, "high": 0}}, "/fare/low", "Swap"),
    ],
)
def test_a_fault_names_its_field_and_its_remedy(path, value, suffix, words):
    (fault,) = faults_after((path, value))
    assert fault.pointer == path + suffix
    assert words in f"{fault.detail} {fault.remedy}"


def test_several_faults_are_listed_together():
    faults = faults_after(("/study/balance", ["x"]), ("/study/interactions", [["seat", "y"]]))
    assert {fault.pointer for fault in faults} == {"/study/balance/0", "/study/interactions/0/1"}


def test_a_request_survives_being_stored():
    data = copy.deepcopy(REQUEST)
    data["study"]["rules"] = [{"if": "fare > 2", "then": "seat == 'own'"}]
    request = parse_as(DesignRequest, data)
    assert parse_as(DesignRequest, request.model_dump(mode="json")) == request
