"""The arrays that the kernel works on.

Sizes: S sets, J listed alternatives, K attributes, C choices (J and the opt-out), m parameters, L levels and one for
"hidden", B batches of 16 draws. A set is a row of J * K cells. The *window* is the one or two sets under revision;
each has C - 1 *gaps*, its coded rows less its last row, n in all.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from choicekiln_engine.arrays import Flags, Floats, Ints

Keys = NDArray[np.uint64]

STATUS = np.dtype(
    [
        ("random", np.uint64),  # the state of the random number generator
        ("value", np.float64),  # the criterion of the design, on the scale of log|M|
        ("excess", np.int64),  # how far level counts are from balance; zero when they differ by at most one
        ("best_value", np.float64),
        ("best_excess", np.int64),
        ("unsaved", np.int64),  # how many sets differ from the best design
        ("work", np.float64),  # roughly nanoseconds, but counted from the operations done
        ("moves", np.int64),  # moves evaluated
        ("cursor", np.int64),  # the set that a sweep visits next
        ("width", np.int64),  # sets in the window
        ("ready", np.int64),  # batches for which the window has been taken out
        ("offset", np.int64),  # the batch that this visit begins with
        ("stale", np.bool_),  # whether some batch's inverse is due to be recomputed
        ("by_error", np.bool_),  # whether the criterion is db_error
        ("doubt", np.float64),  # standard errors short of the threshold at which a move is dropped early; 0 for never
        ("slack", np.float64),  # the temperature of `excess`; 0 means that it never rises
        ("scope", np.int64),  # no set repeats within each run of this many sets
        ("algorithm", np.int64),
        ("hot", np.float64),  # ours: the temperatures to cool from and to
        ("cold", np.float64),
        ("tries", np.int64),  # ours: moves in a visit
        ("trading", np.float64),  # ours: the share of visits that take two sets
        ("exploration", np.int64),  # the paper's: its exploration rule and cooling function
        ("hyperbolic", np.bool_),
        ("walked", np.int64),  # the paper's: steps of the random walk that sets T0, and the largest change along it
        ("largest", np.float64),
        ("rejected", np.int64),  # the paper's: iterations since the last acceptance
        ("k", np.int64),  # iterations in this cycle
        ("cycles", np.int64),
        ("improved", np.bool_),  # whether this cycle has found a new best design
    ],
    align=True,
)
Status = Any
"""One record of `STATUS`."""


class Coding(NamedTuple):
    """A profile's coded row is its constant plus one sparse entry for each term: an attribute or an interaction.

    With `a, b, stride = terms[t]`, the entry of term t in alternative j is
    `first[j, t] + levels[a] * stride + levels[b]`.
    """

    terms: Ints  # (terms, 3)
    first: Ints  # (J, terms)
    start: Ints  # (entries + 1,) where each entry's values begin
    column: Ints
    value: Floats
    constant: Floats  # (C, m)


class Gaps(NamedTuple):
    """Rows of coded differences, both dense, (n, m), and as lists of their non-zero elements."""

    dense: Floats
    filled: Ints  # (n,): how many columns are listed
    column: Ints  # (n, m + 1), unsigned, which spares each use a test for a negative index
    value: Floats  # (n, m + 1)


class Algebra(NamedTuple):
    """Everything that is kept for each draw. A is (M + ridge)^-1, and A_w the same without the window's sets."""

    beta: Floats  # (B, m, 16)
    inverse: Floats  # (B, m (m + 1) / 2, 16): the lower triangle of A, row by row
    scalars: Floats  # (B, SCALARS, 16)
    wear: Floats  # (B,): a bound on the rounding that updates have left in A
    lift: Floats  # (B, n m, 16): vectors y with A_w = A + sum of y y'
    image: Floats  # (B, n m, 16): A_w times each gap
    gram: Floats  # (B, n n, 16): gap' A_w gap, lower triangle
    utility: Floats  # (B, n, 16): beta' gap
    scratch: Floats  # (SCRATCH, enough, 16)
    packed: Ints  # (m, m): where an element of A is in `inverse`


PRIOR_WEIGHT, WEIGHT, LOG_DET, CURRENT, TRIAL, SCALARS = range(6)
"""Rows of `Algebra.scalars`. CURRENT and TRIAL are what the window's sets, and the move's, add to log|M|."""
SCRATCH = 6


class Rules(NamedTuple):
    """The constraints on one set. See `choicekiln_engine.space`."""

    options: Ints  # (cells, L + 1): how many levels a cell may hold, then those levels
    permitted: Flags  # (cells, L)
    attributes: Ints  # (K, 3): columns HIDDEN, IS_CONTEXT, IS_LISTED
    bans: Ints  # (bans, 5): its steps from and to, its cells from and to in `named`, a bit for each alternative in it
    steps: Ints  # (steps, 4): an operator or -1 for a table, the table's offset, its axes from and to in `named`
    named: Ints  # (any, 2): a cell and its stride
    tables: Floats
    stack: Floats
    rivalries: Ints  # (rivalries, 3)
    covers: Flags  # (2, K, L, L)
    profiles: Ints  # (any, K): the allowed profiles of each alternative, in the order of their keys
    profile_keys: Keys
    profile_start: Ints  # (J + 1,)
    level_keys: Keys  # (K, L)
    constant_attributes: int  # -1 for any number


HIDDEN, IS_CONTEXT, IS_LISTED = range(3)


class Sets(NamedTuple):
    """The design and what is kept about it."""

    design: Ints  # (S, cells)
    best: Ints  # (S, cells)
    unsaved: Ints  # (2, S): the sets that differ from `best`, as a list and as flags
    identities: Keys  # (S,)
    group_keys: Keys  # (J,)
    counts: Ints  # (cells, L)
    balanced: Ints  # (cells,): the number of levels to balance, or 0
    free: Ints  # the cells that can change, balanced ones first
    swappable: int  # how many of those are balanced
    coordinates: Ints  # (any, 2): every free cell with every level
    pool: Ints  # (any, cells)
    window: Ints  # (2,)
    trial: Ints  # (2, cells): the window's sets after the move


class Walk(NamedTuple):
    """One design on its way."""

    status: NDArray[np.void]  # (1,) of STATUS
    coding: Coding
    gaps: Gaps
    steps: Gaps  # how the move changes each gap
    algebra: Algebra
    rules: Rules
    sets: Sets
