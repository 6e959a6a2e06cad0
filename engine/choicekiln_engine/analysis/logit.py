"""Maximum likelihood for the multinomial logit model, on many data sets at once.

A data set is its counts, (sets, choices): how often each choice was made. They are all that the likelihood needs.

The data are *separated* when some direction d makes every chosen alternative at least as good as all others in its
set. The likelihood then rises along d for ever, and no estimate exists. Newton's steps turn into such a direction,
which proves it; a linear programme decides the few cases that they leave open.
"""

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from choicekiln_engine.arrays import Flags, Floats, Ints

_MOST_ITERATIONS, _MOST_HALVINGS = 50, 40
_CONVERGED = 1e-6
"""The largest change in a utility that a last step may make."""
_MOST_PRODUCTS = 2**20
_SAFE_START = 6.0
"""The largest gap in utility that a start may have."""
_SUSPECT_VARIANCE = 1e6
"""Of a whitened parameter. Above it the likelihood is so flat that the steps may have stalled."""


class Outcome(IntEnum):
    CONVERGED = 0
    SEPARATED = 1
    NOT_CONVERGED = 2


class Fits(NamedTuple):
    """One row for each data set. For separated data, `beta` is the direction in which the estimates run off."""

    outcome: Ints
    beta: Floats
    covariance: Floats
    log_likelihood: Floats


class Logit:
    """The model on given sets, (sets, choices, parameters), which must have no `inestimable` parameter.

    fits = Logit(matrix).fit(counts)
    """

    def __init__(self, matrix: Floats) -> None:
        # Fit in coordinates in which the columns are orthonormal, so that the levels' units and offsets do not matter.
        gaps = matrix - matrix[:, :1]
        scale = np.abs(gaps).max(axis=(0, 1))
        upper = np.linalg.qr(gaps.reshape(-1, len(scale)) / scale, mode="r")
        self._unwhiten = np.linalg.inv(upper) / scale[:, None] * np.sqrt(len(matrix))
        self._matrix = np.ascontiguousarray((gaps @ self._unwhiten).transpose(1, 0, 2))

    def fit(self, counts: Ints, guess: Floats | None = None) -> Fits:
        """Newton's method with step halving. `counts` is (data sets, sets, choices).

        It starts from the `guess`, unless that makes some choice so certain that zero is the safer start.
        """
        # From here on choices come first, (choices, data sets, sets), the layout in which they reduce fastest.
        chosen = np.ascontiguousarray(counts.transpose(2, 0, 1), dtype=float)
        size = len(self._unwhiten)
        beta, information = np.zeros((len(counts), size)), np.zeros((len(counts), size, size))
        if guess is not None:
            start = np.linalg.solve(self._unwhiten, guess)
            beta[:] = start if np.ptp(self._matrix @ start, axis=0).max() < _SAFE_START else 0.0
        outcome, active = np.full(len(counts), Outcome.NOT_CONVERGED), np.arange(len(counts))
        for _ in range(_MOST_ITERATIONS):
            own = chosen[:, active]
            level, gradient, information[active] = self._derivatives(own, beta[active])
            step = np.asarray(np.linalg.solve(information[active], gradient[..., None])[..., 0], dtype=np.float64)
            change = self._utility(step)
            converged = np.abs(change).max(axis=(0, 2)) < _CONVERGED
            separated = ~converged & _runs_off(own, change)
            outcome[active[converged]], outcome[active[separated]] = Outcome.CONVERGED, Outcome.SEPARATED
            beta[active] += step * self._step_length(own, beta[active], step, level)[:, None]
            beta[active[separated]] = step[separated]
            active = active[~(converged | separated)]
            if not len(active):
                break

        covariance = np.linalg.inv(information)
        flat = np.abs(covariance).max(axis=(1, 2)) > _SUSPECT_VARIANCE
        for r in np.flatnonzero((outcome == Outcome.NOT_CONVERGED) | (flat & (outcome == Outcome.CONVERGED))):
            if (direction := self._separation(chosen[:, r])) is not None:
                outcome[r], beta[r] = Outcome.SEPARATED, direction
        back = self._unwhiten
        return Fits(outcome, beta @ back.T, back @ covariance @ back.T, self._log_likelihood(chosen, beta))

    def _utility(self, beta: Floats) -> Floats:
        return np.asarray(beta @ self._matrix.transpose(0, 2, 1))

    def _log_shares(self, beta: Floats) -> Floats:
        utility = self._utility(beta)
        utility -= utility.max(axis=0)
        return np.asarray(utility - np.log(np.exp(utility).sum(axis=0)))

    def _log_likelihood(self, chosen: Floats, beta: Floats) -> Floats:
        return np.asarray((chosen * self._log_shares(beta)).sum(axis=(0, 2)))

    def _derivatives(self, chosen: Floats, beta: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood, its gradient, and the information matrix with a ridge at the level of rounding."""
        log_shares, answers = self._log_shares(beta), chosen.sum(axis=0)
        shares = np.exp(log_shares)
        expected = shares * answers
        gradient = ((chosen - expected) @ self._matrix).sum(axis=0)
        information = self._information(shares, expected)
        np.einsum("rii->ri", information)[:] += 1e-14 * answers.sum(axis=1)[:, None]
        return (chosen * log_shares).sum(axis=(0, 2)), gradient, information

    def _information(self, shares: Floats, expected: Floats) -> Floats:
        """The sum over sets of n X' (diag(p) - p p') X, (data sets, parameters, parameters). `expected` is n p."""
        size = len(self._unwhiten)
        if len(self._matrix) == 2 and self._matrix[1].size * size <= _MOST_PRODUCTS:
            return np.asarray((shares[0] * expected[1]) @ self._products).reshape(-1, size, size)
        mean = np.einsum("jrs,jsm->rsm", shares[1:], self._matrix[1:])
        information = np.zeros((len(mean), size, size))
        for rows, weights in zip(self._matrix, expected, strict=True):
            root = (rows - mean) * np.sqrt(weights)[..., None]
            information += root.transpose(0, 2, 1) @ root
        return information

    @cached_property
    def _products(self) -> Floats:
        """With two choices, each set's x x', flattened: one matrix product then serves all data sets."""
        gaps = self._matrix[1]
        return np.asarray(gaps[:, :, None] * gaps[:, None]).reshape(len(gaps), -1)

    def _step_length(self, chosen: Floats, beta: Floats, step: Floats, level: Floats) -> Floats:
        """Halve each step until it does not lower the likelihood."""
        length, trying = np.ones(len(beta)), np.arange(len(beta))
        floor = level - 1e-11 * (np.abs(level) + 1)
        for _ in range(_MOST_HALVINGS):
            reached = self._log_likelihood(chosen[:, trying], beta[trying] + length[trying, None] * step[trying])
            trying = trying[reached < floor[trying]]
            if not len(trying):
                break
            length[trying] /= 2
        return length

    def _separation(self, chosen: Floats) -> Floats | None:
        """A direction that separates one data set, (choices, sets), if there is one."""
        from scipy.optimize import linprog  # Slow to import, and seldom needed.

        choices, sets = np.nonzero(chosen)
        margins = (self._matrix[choices, sets] - self._matrix[:, sets]).reshape(-1, len(self._unwhiten))
        solution = linprog(-margins.sum(axis=0), A_ub=-margins, b_ub=np.zeros(len(margins)), bounds=(-1, 1))
        return solution.x if solution.x is not None and (margins @ solution.x).max() > 1e-4 else None


def _runs_off(chosen: Floats, change: Floats) -> Flags:
    """Whether a step's changes in utility never favour another alternative over a chosen one."""
    loss = change.max(axis=0) - change
    return np.asarray(np.where(chosen > 0, loss, 0).max(axis=(0, 2)) < 1e-7 * loss.max(axis=(0, 2)))
