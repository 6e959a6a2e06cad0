"""The three algorithms' loops. Each runs until the status's `work` reaches `until`, and can then be resumed."""

import math

import numpy as np
from numpy.typing import NDArray

from choicekiln_engine.kernel.chance import below, other_than, uniform
from choicekiln_engine.kernel.jit import entry
from choicekiln_engine.kernel.moves import IN_TURN, MIXED, ONE_PROFILE
from choicekiln_engine.kernel.state import Walk
from choicekiln_engine.kernel.visit import visit

SCHEDULE = np.dtype(
    [
        ("walked", np.int64),  # steps of the random walk that sets T0
        ("largest", np.float64),  # the largest change in value along it
        ("k", np.int64),  # iterations since the last heating
        ("rejected", np.int64),  # iterations since the last acceptance
        ("cycles", np.int64),  # reheatings so far
        ("improved", np.bool_),  # whether this cycle has found a new best design
    ],
    align=True,
)
"""Where a run of the paper's algorithm, or of coordinate exchange, stands."""

WALK_LENGTH, FIRST_ACCEPTANCE, COOLING_RATE, REHEAT_AFTER = 100, 0.99, 0.99, 1000
_PARTNERS = 24


@entry
def anneal(walk: Walk, hot: float, cold: float, tries: int, until: float) -> None:
    """Our own annealer: visit the sets in turn, with `tries` mixed moves each, cooling geometrically with the work."""
    status, sets = walk.status[0], walk.sets
    count, began = len(sets.design), status.work
    trading = 0.0 if count < 2 or not sets.swappable else 0.4 + 0.5 * sets.swappable / len(sets.free)
    if not len(walk.algebra.wear):
        trading /= 3  # Without draws the aim is balance, and a trade leaves the counts as they are.
    while status.work < until:
        temperature = hot * (cold / hot) ** ((status.work - began) / (until - began)) if 0 < cold < hot else hot
        s = status.cursor = (status.cursor + 1) % count
        partner = other_than(status, count, s) if uniform(status) < trading else -1
        some = tries if partner < 0 else min(tries, 2 + sets.swappable)
        visit(walk, s, partner, MIXED, 0, some, temperature)


@entry
def explore(walk: Walk, exploration: int, temperature: float) -> int:
    """One iteration of the paper's exploration rule. A balanced level is traded with a second set."""
    status, sets = walk.status[0], walk.sets
    count = len(sets.design)
    s, cell = below(status, count), sets.free[below(status, len(sets.free))]
    trades = sets.swappable > 0 if exploration == ONE_PROFILE else sets.balanced[cell] > 0
    partner = other_than(status, count, s) if trades and count > 1 and uniform(status) < 0.9 else -1
    return visit(walk, s, partner, exploration, cell, 1, temperature)


@entry
def anneal_as_published(
    walk: Walk, schedules: NDArray[np.void], exploration: int, hyperbolic: bool, until: float
) -> bool:
    """Algorithm 1 of Mao, Kessels and van der Zanden, after T0's walk. True once a cycle has found no new best."""
    status, schedule = walk.status[0], schedules[0]
    hottest = schedule.largest / abs(math.log(FIRST_ACCEPTANCE))
    while status.work < until:
        temperature = hottest / (schedule.k + 1) if hyperbolic else hottest * COOLING_RATE**schedule.k
        best = status.best_value, status.best_excess
        before = status.value
        taken = explore(walk, exploration, temperature)
        schedule.improved |= (status.best_value, status.best_excess) != best
        schedule.k += 1
        # A move between equally good designs is always accepted, and would put reheating off for ever.
        schedule.rejected = 0 if taken and abs(status.value - before) > 1e-6 else schedule.rejected + 1
        if schedule.rejected >= REHEAT_AFTER:
            if not schedule.improved:
                return True
            schedule.k, schedule.rejected, schedule.improved = 0, 0, False
            schedule.cycles += 1
    return False


@entry
def exchange_coordinates(walk: Walk, schedules: NDArray[np.void], until: float) -> bool:
    """Try every level of every cell, set by set, keeping what gains. True once a whole cycle has changed nothing."""
    status, sets, schedule = walk.status[0], walk.sets, schedules[0]
    count = len(sets.design)
    while status.work < until:
        s, best = schedule.k, (status.best_value, status.best_excess)
        visit(walk, s, -1, IN_TURN, 0, len(sets.coordinates), 0.0)
        for i in range(min(count - 1, _PARTNERS) if sets.swappable else 0):
            partner = (s + 1 + i) % count if count - 1 <= _PARTNERS else other_than(status, count, s)
            visit(walk, s, partner, IN_TURN, 0, 3 * sets.swappable, 0.0)
        schedule.improved |= (status.best_value, status.best_excess) != best
        schedule.k += 1
        if schedule.k == count:
            if not schedule.improved:
                return True
            schedule.k, schedule.improved = 0, False
            schedule.cycles += 1
    return False
