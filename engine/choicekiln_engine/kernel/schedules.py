"""The three algorithms. Each only decides which sets to visit next, how, and at what temperature."""

import math

from choicekiln_engine.kernel.chance import below, other_than, uniform
from choicekiln_engine.kernel.jit import entry, inlined
from choicekiln_engine.kernel.moves import IN_TURN, MIXED, ONE_PROFILE
from choicekiln_engine.kernel.state import Sets, Status, Walk
from choicekiln_engine.kernel.visit import visit

OURS, PUBLISHED, EXCHANGE, LOOK = range(4)
"""Values of `Status.algorithm`. `LOOK` only brings the value up to date."""

WALK_LENGTH, FIRST_ACCEPTANCE, COOLING_RATE, REHEAT_AFTER = 100, 0.99, 0.99, 1000
_PARTNERS = 24

Visit = tuple[int, int, int, int, int, float]
"""The arguments of `visit`: two sets, the kind of move, its focus, the number of tries, the temperature."""


@inlined
def _ours(status: Status, sets: Sets, progress: float) -> Visit:
    """Visit the sets in turn with mixed moves, cooling geometrically with the work done."""
    count = len(sets.design)
    temperature = status.hot * (status.cold / status.hot) ** progress if 0 < status.cold < status.hot else status.hot
    status.cursor = (status.cursor + 1) % count
    if count > 1 and uniform(status) < status.trading:
        partner = other_than(status, count, status.cursor)
        return status.cursor, partner, MIXED, 0, min(status.tries, 2 + sets.swappable), temperature
    return status.cursor, -1, MIXED, 0, status.tries, temperature


@inlined
def _published(status: Status, sets: Sets) -> Visit:
    """One iteration of Algorithm 1 of Mao, Kessels and van der Zanden, or one step of the random walk that sets T0."""
    count, hottest = len(sets.design), status.largest / abs(math.log(FIRST_ACCEPTANCE))
    temperature = hottest / (status.k + 1) if status.hyperbolic else hottest * COOLING_RATE**status.k
    s, cell = below(status, count), sets.free[below(status, len(sets.free))]
    trades = sets.swappable > 0 if status.exploration == ONE_PROFILE else sets.balanced[cell] > 0
    partner = other_than(status, count, s) if trades and count > 1 and uniform(status) < 0.9 else -1
    return s, partner, status.exploration, cell, 1, temperature if status.walked >= WALK_LENGTH else math.inf


@inlined
def _after_published(status: Status, change: float) -> bool:
    """Reheat after 1,000 rejections. True when the walk is over, and when a whole cycle has found no new best."""
    if status.walked < WALK_LENGTH:
        status.walked, status.largest = status.walked + 1, max(status.largest, abs(change))
        return bool(status.walked == WALK_LENGTH)
    status.k += 1
    # A move between equally good designs is always accepted. Counting it would put reheating off for ever.
    status.rejected = 0 if abs(change) > 1e-6 else status.rejected + 1
    return bool(status.rejected >= REHEAT_AFTER and _end_cycle(status))


@inlined
def _partners(sets: Sets) -> int:
    return min(len(sets.design) - 1, _PARTNERS) if sets.swappable else 0


@inlined
def _exchange(status: Status, sets: Sets) -> Visit:
    """Set by set: try every level of every cell, then trade each balanced cell with other sets."""
    count = len(sets.design)
    s, turn = divmod(status.k, 1 + _partners(sets))
    if turn == 0:
        return s, -1, IN_TURN, 0, len(sets.coordinates), 0.0
    partner = (s + turn) % count if count - 1 <= _PARTNERS else other_than(status, count, s)
    return s, partner, IN_TURN, 0, 3 * sets.swappable, 0.0


@inlined
def _after_exchange(status: Status, sets: Sets) -> bool:
    """True when a whole cycle has changed nothing."""
    status.k += 1
    return bool(status.k == len(sets.design) * (1 + _partners(sets)) and _end_cycle(status))


@inlined
def _end_cycle(status: Status) -> bool:
    fruitless = not status.improved
    status.k, status.rejected, status.improved, status.cycles = 0, 0, False, status.cycles + 1
    return fruitless


@entry
def advance(walk: Walk, until: float) -> bool:
    """Run the status's algorithm until it ends (True), or its `work` reaches `until` (False). It can be resumed."""
    status, sets = walk.status[0], walk.sets
    began, ended = status.work, False
    while status.work < until and not ended:
        if status.algorithm == OURS:
            plan = _ours(status, sets, (status.work - began) / (until - began))
        elif status.algorithm == PUBLISHED:
            plan = _published(status, sets)
        elif status.algorithm == EXCHANGE:
            plan = _exchange(status, sets)
        else:
            plan = (0, -1, MIXED, 0, 0, 0.0)
        change = visit(walk, plan[0], plan[1], plan[2], plan[3], plan[4], plan[5])
        if status.algorithm == PUBLISHED:
            ended = _after_published(status, change)
        elif status.algorithm == EXCHANGE:
            ended = _after_exchange(status, sets)
        else:
            ended = status.algorithm == LOOK
    return ended
