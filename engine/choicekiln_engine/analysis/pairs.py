"""The pairs of profiles over which a simulation judges predictions."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from choicekiln_engine.arrays import Floats, Ints
from choicekiln_engine.checker import Checker, value
from choicekiln_engine.model import Model
from choicekiln_schema.expressions import references
from choicekiln_schema.study import Profile

_MOST_PROFILES, _FEWEST_SAMPLED_PROFILES = 2000, 100
_MOST_PAIRS, _SAMPLED_PAIRS = 500_000, 100_000
_CHUNK = 2**13
"""Numbers in a temporary array, so that it stays in cache."""


class Pairs(NamedTuple):
    """`rows` holds the coded profiles, (profiles, parameters); `first` and `second` index it."""

    rows: Floats
    first: Ints
    second: Ints
    sampled: bool

    def squared_errors(self, betas: Floats, truth: Floats) -> Floats:
        """For each of `betas`: the mean over pairs of the squared error in a choice probability."""
        half = self.rows @ np.vstack([truth, betas]).T / 2
        total, step = np.zeros(len(betas)), max(1, _CHUNK // half.shape[1])
        for start in range(0, len(self.first), step):
            # Each pair's first probability less its second, so twice the error.
            contrast = np.tanh(half[self.first[start : start + step]] - half[self.second[start : start + step]])
            error = contrast[:, 1:] - contrast[:, :1]
            total += np.einsum("pr,pr->r", error, error)
        return total / (4 * len(self.first))


def profile_pairs(model: Model, shown: Ints, rng: np.random.Generator) -> Pairs:
    """Every pair of profiles that the study allows and that share their context, or a sample where there are many.

    Each labelled alternative has its own profiles. Where rules leave a sample few, those `shown` in the design join it.
    """
    layout, checker, listed = model.layout, Checker(model.layout), len(model.layout.alternatives)
    twins = {j for group in layout.unlabelled for j in group[1:]}
    factors = {j: _factors(checker, j) for j in range(listed) if j not in twins}
    sizes = {j: math.prod(map(len, own)) for j, own in factors.items()}
    total = sum(sizes.values())
    sampled = total > _MOST_PROFILES
    found: set[tuple[int, ...]] = set()
    for j, own in factors.items():
        if sampled:
            picks = rng.integers([len(each) for each in own], size=(-(-_MOST_PROFILES * sizes[j] // total), len(own)))
            combinations: Iterator[Sequence[Profile]] = (
                list(map(list.__getitem__, own, row)) for row in picks.tolist()
            )
        else:
            combinations = itertools.product(*own)
        found.update((j, *row) for row in _allowed(checker, j, combinations))
    if len(found) < (_FEWEST_SAMPLED_PROFILES if sampled else 2):
        found.update((j, *row) for j in factors for row in shown[: _MOST_PROFILES // len(factors), j].tolist())

    table = np.array(sorted(found))
    alternative, levels = table[:, 0], table[:, 1:]
    rows = np.empty((len(table), model.size))
    for j in factors:
        rows[alternative == j] = model.matrix(levels[alternative == j, None].repeat(listed, axis=1))[:, j]
    same = np.ones((len(table), len(table)), dtype=bool)
    for k, attribute in enumerate(layout.attributes):
        if attribute.context:
            same &= levels[:, k, None] == levels[:, k]
    first, second = np.nonzero(np.triu(same, 1))
    if len(first) > (_SAMPLED_PAIRS if sampled else _MOST_PAIRS):
        keep = np.sort(rng.choice(len(first), _SAMPLED_PAIRS, replace=False))
        first, second, sampled = first[keep], second[keep], True
    return Pairs(rows, first, second, sampled)


def _factors(checker: Checker, j: int) -> list[list[Profile]]:
    """Lists of part-profiles. One from each list makes a profile of alternative `j`."""
    together = checker.listed[j] if checker.allowed.get(j) else []
    factors: list[list[Profile]] = [
        [{name: level} for level in checker.own[j][k]] or [{}]
        for name, k in checker.layout.attribute_index.items()
        if name not in together
    ]
    if together:
        factors.append([dict(zip(together, row, strict=True)) for row in sorted(checker.allowed[j], key=repr)])
    return factors


def _allowed(checker: Checker, j: int, combinations: Iterator[Sequence[Profile]]) -> Iterator[list[int]]:
    """Hide what is not shown, drop what rules on this alternative alone forbid, and give positions of levels."""
    layout, name = checker.layout, checker.names[j]
    conditions = {layout.attributes[k].name: node for (own, k), node in checker.shown_if.items() if own == j}
    rules = [
        node for rule in checker.rules for node in rule if {each.alternative for each in references(node)} == {name}
    ]
    positions = [
        {level: i for i, level in enumerate(levels) if level in checker.own[j][k]} | {None: len(levels)}
        for k, levels in enumerate(layout.levels)
    ]
    for parts in combinations:
        profile = full = {attribute: level for part in parts for attribute, level in part.items()}
        for _ in conditions:  # One condition may depend on another.
            shown = dict.fromkeys(checker.names, profile)
            profile = full | {each: None for each, node in conditions.items() if value(node, shown) is not True}
        row = [own.get(profile.get(each), -1) for each, own in zip(layout.attribute_index, positions, strict=True)]
        if -1 not in row and not any(value(node, {name: profile}) is True for node in rules):
            yield row
