"""How much to search, on how many draws and at which temperatures. All of it follows from the study and the options.

Work is counted by the kernel, in units of about a nanosecond.
"""

import math
from typing import NamedTuple

import numpy as np

from choicekiln_engine.space.survey import Space
from choicekiln_schema.search import Search

BATCH = 16
WORK_PER_SECOND = 1e9
_EFFORT = {"quick": 0.45e9, "standard": 4.5e9, "thorough": 55e9}
_MOST_GROWTH = {"quick": 1.0, "standard": 10.0, "thorough": 8.0}
_SMALL_SWEEP = 2e5
"""The work of one sweep over one batch, for 15 sets of three alternatives and nine parameters."""
_KERNEL_MEMORY = 2**27

TUNE = {
    "hot": 0.1,
    "tries": 2,
    "cold": 0.012,
    "draws": 1.0,
    "growth": 8.0,
    "members": 1.0,
    "rounds": 16,
    "doubt": 1.5,
    "sweeps": 600.0,
    "last": 2.0,
    "keep": 0.5,
}


class Round(NamedTuple):
    """One step of the schedule of `auto`: `members` designs are each cooled from `hot` to `cold` on new draws."""

    members: int
    draws: int
    hot: float
    cold: float


def power_of_two(count: float, least: int, most: int) -> int:
    return int(min(max(2 ** round(math.log2(max(count, 1))), least), max(most, least)))


class Plan:
    """`budget` is in seconds if `timed`, and otherwise in work."""

    def __init__(self, space: Space, search: Search) -> None:
        model = space.constraints.model
        self.search, self.sets, self.size = search, model.study.sets, model.size
        self.gaps = model.layout.choices - 1
        self.trades = bool(model.layout.balanced)
        rows = self.gaps * (2 if self.trades else 1)
        moves = int((space.reachable.sum(axis=1) - 1).sum())
        self.sweep = self.sets * moves * (30 + rows * (10 + self.size + rows * (3 + rows / 4) + self.size**2 / 16))
        """The work of trying every change of one cell, on one batch of draws."""
        self.refresh = self.sets * (60 + self.gaps * 20 + (1 + self.gaps / 4) * self.size**2 / 2) + self.size**3
        """The work of scoring a design on one batch of draws."""
        self.batch_bytes = 8 * BATCH * (self.size**2 // 2 + 2 * self.size * (rows + 1) + rows * (rows + 1) + 8)
        self.most_draws = BATCH * 2 ** max(0, int(math.log2(max(_KERNEL_MEMORY / self.batch_bytes, 1))))

        self.timed = search.seconds is not None
        effort = search.effort or "standard"
        growth = min(max(math.sqrt(self.sweep / _SMALL_SWEEP), 1.0), _MOST_GROWTH[effort])
        least = min(4 * self.sweep, _EFFORT["standard"])
        self.budget = search.seconds or max(_EFFORT[effort] * growth, least)
        self.work = self.budget * WORK_PER_SECOND if self.timed else self.budget

        matrix = model.matrix(space.constraints.cube(space.pool[:64]))[:, : max(len(model.layout.alternatives), 2)]
        gaps = (matrix[:, 1:] - matrix[:, :-1]).reshape(-1, self.size)
        self.spread = float(np.sqrt(np.mean(((gaps @ model.prior.covariance) * gaps).sum(axis=1).clip(0))))
        """The prior's standard deviation of the difference in utility between two random alternatives."""

        wide = 8 if self.work >= 40e9 and self.work > 3000 * self.sweep * 8 else 2 if self.work >= 2e9 else 1
        self.chains = min(search.starts or wide, wide if search.starts is None else 8)
        self.relaxing = 0.06 if self.trades else 0.0
        """The share of the budget that measures what balance costs."""
        self.chain_budget = self.budget * (1 - self.relaxing) / self.chains
        self.chain_work = self.work * (1 - self.relaxing) / self.chains

    def starts_of(self, chain: int) -> int | None:
        """How many of the starts that were asked for fall to one chain."""
        return None if self.search.starts is None else len(range(chain, self.search.starts, self.chains))

    def draws(self, work: float) -> int:
        """Enough draws that a search of this much work is not led far astray by them."""
        needed = 40 * TUNE["draws"] * min(self.spread, 4.0) ** 1.2
        affordable = BATCH * work / self.sweep / TUNE["sweeps"]
        return power_of_two(needed * (affordable / needed) ** 0.33 if needed else 1, BATCH, min(self.most_draws, 4096))

    def judging_draws(self, work: float) -> int:
        """As many draws as `work` can score one design on."""
        return power_of_two(BATCH * work / self.refresh, BATCH, min(self.most_draws, 2**15))

    def temperature(self, fraction: float) -> float:
        """A set adds about m / S to log|M|, and one alternative its share of that: a move's gain scales likewise."""
        scale = self.size / self.sets / self.gaps
        return float(scale * TUNE["hot"] * (TUNE["cold"] / TUNE["hot"]) ** fraction)

    def population(self, work: float) -> int:
        """How many designs a start of this much work can carry through the schedule."""
        sweeps = work / self.sweep / (self.draws(work) / BATCH)
        return int(min(max(TUNE["members"] * math.sqrt(sweeps / 100), 1), 48))

    def rounds(self, work: float, members: int) -> int:
        """So many that no member's turn is long, but each outweighs the cost of beginning it."""
        setup = self.refresh * self.draws(work) / BATCH
        return int(max(min(max(TUNE["rounds"], work / members / 1.5e8), work / members / (12 * setup + 1e6)), 2))

    def round(self, work: float, members: int, begin: float, end: float) -> Round:
        """The round that takes a start from `begin` to `end`, as fractions of its `work`."""
        draws = self.draws(work) * TUNE["growth"] ** ((begin + end) / 2 - 0.5) * (TUNE["last"] if end >= 1 else 1)
        return Round(
            members=max(round(members ** (1 - 0.6 * begin)), 1),
            draws=power_of_two(draws, BATCH, self.most_draws),
            hot=self.temperature(begin),
            cold=self.temperature(end) if end < 1 else self.temperature(begin) / 8,
        )
