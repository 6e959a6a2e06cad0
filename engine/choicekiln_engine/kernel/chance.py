"""Random numbers for the kernel: SplitMix64, whose whole state is one field of the status."""

import numpy as np

from choicekiln_engine.kernel.jit import inlined
from choicekiln_engine.kernel.state import Status


@inlined
def _bits(status: Status) -> np.uint64:
    status.random += np.uint64(0x9E3779B97F4A7C15)
    z: np.uint64 = status.random
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def below(status: Status, bound: int) -> int:
    """An integer from 0 to bound - 1."""
    return int(np.int64(((_bits(status) >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32)))


@inlined
def other_than(status: Status, bound: int, taken: int) -> int:
    """An integer from 0 to bound - 1 that is not `taken`."""
    drawn = below(status, bound - 1)
    return drawn + (drawn >= taken)


@inlined
def uniform(status: Status) -> float:
    """A number strictly between 0 and 1."""
    return (int(np.int64(_bits(status) >> np.uint64(12))) + 0.5) * 2.0**-52
