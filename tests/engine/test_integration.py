import itertools
import math

import numpy as np
import pytest

from choicekiln_engine.integration import Stream, generator, quadrature, quadrature_size
from choicekiln_engine.priors import PriorModel, Source
from choicekiln_engine.search.nodes import NodeSource


def standard_normal(n):
    return PriorModel([f"b{i}" for i in range(n)], np.zeros(n), np.eye(n), [Source()] * n)


@pytest.mark.parametrize(("n", "rotations"), [(1, 0), (2, 1), (3, 0), (7, 2), (9, 0), (9, 3)])
def test_quadrature_integrates_polynomials_of_degree_five_exactly(n, rotations):
    points, weights = quadrature(standard_normal(n), 2, rotations, generator(Stream.SEARCH, 1))
    assert len(weights) <= quadrature_size(n, 2, rotations)
    for powers in itertools.product(range(6), repeat=min(n, 3)):
        if sum(powers) <= 5:
            exact = math.prod(0 if p % 2 else math.prod(range(1, p, 2)) for p in powers)
            assert weights @ np.prod(points[:, : len(powers)] ** powers, axis=1) == pytest.approx(exact, abs=1e-10)


def test_the_papers_rule_has_221_nodes_and_40_negative_weights():
    _, weights = quadrature(standard_normal(9), 2, 0, generator(Stream.SEARCH, 1))
    assert (len(weights), (weights < 0).sum()) == (221, 40)


def test_more_radii_integrate_higher_powers_of_the_radius():
    points, weights = quadrature(standard_normal(4), 3, 1, generator(Stream.SEARCH, 1))
    assert weights @ (points**2).sum(axis=1) ** 6 == pytest.approx(4 * 6 * 8 * 10 * 12 * 14)


def test_search_draws_have_the_priors_moments_and_depend_on_their_key_alone():
    source = NodeSource(standard_normal(5), None, seed=3)
    first = source.searching(64, 1).points
    np.testing.assert_allclose(first.T @ first / 64, np.eye(5), atol=1e-10)
    assert not np.allclose(first, source.searching(64, 2).points)
    assert not np.allclose(first, source.judging(64, 1).points)
    source.searching(1024, 7)
    np.testing.assert_array_equal(first, source.searching(64, 1).points)
