"""What is kept about the design as a whole: level counts, repeated sets, and the best design so far."""

import numpy as np

from choicekiln_engine.kernel.jit import inlined, routine
from choicekiln_engine.kernel.state import HIDDEN, Rules, Sets, Status


@inlined
def _least_squares(shown: int, levels: int) -> int:
    """The sum of squared counts when `shown` cases are spread as evenly as can be."""
    each, extra = divmod(shown, levels)
    return levels * each * each + extra * (2 * each + 1)


@inlined
def _recount(sets: Sets, cell: int, hidden: int, old: int, new: int) -> int:
    counts, change = sets.counts, 0
    if hidden in (old, new):
        shown = len(sets.design) - counts[cell, hidden]
        after = shown + 1 if old == hidden else shown - 1
        change = _least_squares(shown, sets.balanced[cell]) - _least_squares(after, sets.balanced[cell])
    counts[cell, old] -= 1
    change += (2 * counts[cell, new] + 1) * (new != hidden) - (2 * counts[cell, old] + 1) * (old != hidden)
    counts[cell, new] += 1
    return int(change)


@inlined
def recount(status: Status, rules: Rules, sets: Sets, undo: bool) -> int:
    """Count the trial's levels in place of the window's, or the reverse, and return the change in `excess`.

    The excess is the sum of squared level counts over the balanced cells, less the least that it could be.
    """
    change = 0
    for i in range(sets.swappable):
        cell = sets.free[i]
        for w in range(status.width):
            old, new = sets.design[sets.window[w], cell], sets.trial[w, cell]
            if old != new:
                hidden = rules.attributes[cell % len(rules.attributes), HIDDEN]
                change += _recount(sets, cell, hidden, new if undo else old, old if undo else new)
    return change


@inlined
def _identity(rules: Rules, sets: Sets, w: int) -> np.uint64:
    """The same hash as `Constraints.identities`."""
    width, identity = len(rules.attributes), np.uint64(0)
    for j in range(len(sets.group_keys)):
        key = sets.group_keys[j]
        for k in range(width):
            key += rules.level_keys[k, sets.trial[w, j * width + k]]
        identity += (key ^ (key >> np.uint64(29))) * (key | np.uint64(1))
    return identity


@inlined
def enter(status: Status, rules: Rules, sets: Sets) -> bool:
    """Write the trial into the design, unless a set would then repeat."""
    first, last = sets.window[0], sets.window[status.width - 1]
    before = sets.identities[first], sets.identities[last]
    for w in range(status.width):
        sets.identities[sets.window[w]] = _identity(rules, sets, w)
    found = 0
    for w in range(status.width):
        s = sets.window[w]
        identity, scope = sets.identities[s], sets.identities[s - s % status.scope :]
        for t in range(status.scope):
            found += scope[t] == identity
    status.work += 2 * sets.trial.size + status.scope / 8
    if found > status.width:
        sets.identities[first], sets.identities[last] = before
        return False
    for w in range(status.width):
        s = sets.window[w]
        for cell in range(sets.trial.shape[1]):
            sets.design[s, cell] = sets.trial[w, cell]
        if not sets.unsaved[1, s]:
            sets.unsaved[0, status.unsaved], sets.unsaved[1, s] = s, 1
            status.unsaved += 1
    return True


@routine
def save_best(status: Status, sets: Sets) -> None:
    for i in range(status.unsaved):
        s = sets.unsaved[0, i]
        sets.unsaved[1, s] = 0
        for cell in range(sets.design.shape[1]):
            sets.best[s, cell] = sets.design[s, cell]
    status.unsaved, status.best_value, status.best_excess = 0, status.value, status.excess
    status.improved = True
