"""Small studies, a plain reading of the model, and random studies for the engine's tests."""

import itertools
import random

import numpy as np

from choicekiln_engine.jobs import run
from choicekiln_schema.parsing import parse_as
from choicekiln_schema.requests import DesignRequest


def attributes(*counts, **options):
    return [{"name": f"a{k + 1}", "levels": list(range(1, n + 1)), **options} for k, n in enumerate(counts)]


def request(study, **search):
    return parse_as(DesignRequest, {"study": study, "search": {"seed": 1, **search}})


def design(study, **search):
    """The result of a short search. An effort, unlike a time, gives the same design however busy the machine is."""
    return run(request(study, **(search if "seconds" in search else {"effort": "quick", **search})))


def sets_of(result):
    """Each set as a dict of profiles by alternative."""
    return [{shown.name: shown.levels for shown in each.alternatives} for each in result.design.sets]


def profiles_of(result):
    return [profile for each in sets_of(result) for profile in each.values()]


def plain_log_det(matrix, beta, ridge=0.0):
    """log|M|, straight from the textbook formula."""
    total = ridge * np.eye(matrix.shape[2])
    for rows in matrix:
        p = np.exp(rows @ beta) / np.exp(rows @ beta).sum()
        total = total + rows.T @ (np.diag(p) - np.outer(p, p)) @ rows
    return np.linalg.slogdet(total)[1]


def _condition(rng, given, names):
    """A random comparison of one attribute with a level, or across two alternatives."""
    attribute = rng.choice(given)
    name, level = attribute["name"], rng.choice(attribute["levels"])
    symbol = rng.choice(["==", "!=", "<", ">="])
    if len(names) > 1 and rng.random() < 0.4:
        first, second = rng.sample(names, 2)
        other = rng.choice(given)["name"]
        return f"{first}.{name} + {first}.{other} {symbol} {second}.{name} + {second}.{other}"
    return f"{name} {symbol} {level}"


def _alternatives(rng, given, count):
    own = [each for each in given if not each.get("context")]
    listed = [{"name": name} for name in "ABCD"[:count]]
    for alternative in listed[1:]:
        alternative["constant"] = rng.random() < 0.5
        attribute, choice = rng.choice(own), rng.random()
        if choice < 0.2:
            alternative["omit"] = [attribute["name"]]
        elif choice < 0.4:
            alternative["levels"] = {attribute["name"]: attribute["levels"][1:]}
        elif choice < 0.6:
            alternative["fixed"] = {each["name"]: rng.choice(each["levels"]) for each in own}
    return listed


def random_study(seed):
    """A study that combines fields at random. Many have a design, and some have none."""
    rng = random.Random(seed)
    given = attributes(*(rng.randint(2, 4) for _ in range(rng.randint(2, 5))))
    for attribute in given:
        attribute["coding"] = rng.choice(["effects", "dummy", "linear"])
        attribute["order"] = rng.choice([None, "increasing", "decreasing"])
    count = rng.choice([1, 2, 2, 2, 3, 3, 4])
    study = {"attributes": given, "alternatives": count, "opt_out": count == 1 or rng.random() < 0.3}
    study["blocks"] = rng.choice([1, 1, 2, 3])
    study["sets"] = study["blocks"] * rng.randint(4, 16)
    study["balance"] = rng.choice(["auto", "all", "none", ["a1"]])
    if rng.random() < 0.3:
        study["interactions"] = [["a1", "a2"]]
        given[1]["context"] = rng.random() < 0.5
    if rng.random() < 0.25:
        given[-1]["shown_if"] = f"a1 != {rng.choice(given[0]['levels'])}"
    if rng.random() < 0.4:
        study["alternatives"] = _alternatives(rng, given, count)
        given[0]["specific"] = rng.random() < 0.3
    names = list("ABCD"[:count])
    study["rules"] = [
        {"forbid": f"{_condition(rng, given, names)} and {_condition(rng, given, names)}"}
        if rng.random() < 0.5
        else {"if": _condition(rng, given, names), "then": _condition(rng, given, names)}
        for _ in range(rng.choice([0, 0, 1, 1, 2]))
    ]
    study["no_dominance"] = count > 1 and rng.random() < 0.25
    if count > 1 and rng.random() < 0.25:
        study["constant_attributes"] = rng.randint(0, len(given) - 1)
    if rng.random() < 0.2:
        listed = [each for each in given if "shown_if" not in each]
        every = list(itertools.product(*(each["levels"] for each in listed)))
        chosen = rng.sample(every, max(1, round(len(every) * rng.uniform(0.4, 0.9))))
        study["allowed_profiles"] = [{a["name"]: level for a, level in zip(listed, row, strict=True)} for row in chosen]
    return study
