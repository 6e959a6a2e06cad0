"""The terms on which a long computation is cut into slices.

A job is a list of stages. A stage is a set of independent chains, and begins when the one before has ended. A chain
advances in slices, each from the checkpoint that the last one returned. The last stage has one chain, whose last
slice carries the result. Unless the request sets a time budget, the result does not depend on where slices end.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from choicekiln_schema.results import Result

Checkpoint = dict[str, Any]
"""Plain JSON, with no NaN or infinity."""


class Stage(NamedTuple):
    """`share` is the part of the whole job that this stage stands for; shares sum to one."""

    chains: int
    share: float


@dataclass(frozen=True)
class Assignment:
    """One slice to run."""

    stage: int = 0
    chain: int = 0
    checkpoint: Checkpoint | None = None
    """None for the chain's first slice."""
    inputs: Sequence[Checkpoint] = ()
    """The last checkpoints of the stage before, in chain order."""
    seconds: float = 1.0
    """Return at the first step that ends after this long."""
    best_rank: float | None = None
    """The rank of the job's interim result. A slice that cannot beat it builds none."""


class Interim(NamedTuple):
    """A result to show while the job runs, and to keep if it is cancelled. The highest rank is the best."""

    rank: float
    result: Result


@dataclass(frozen=True)
class Slice:
    """What one slice achieved."""

    checkpoint: Checkpoint
    fraction: float
    """Of this chain."""
    done: bool = False
    interim: Interim | None = None
    result: Result | None = None
    """Set on the last slice of the last stage."""
