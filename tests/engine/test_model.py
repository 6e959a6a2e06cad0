"""Coding, priors and the exact criterion."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from choicekiln_engine.check import check_study
from choicekiln_engine.criterion import determinants, inestimable
from choicekiln_engine.integration import Stream, draws, generator
from choicekiln_engine.model import Model
from choicekiln_schema.design import Design
from tests.engine.studies import attributes, plain_log_det, request

SEAT = {"name": "seat", "levels": ["standing", "shared", "own"]}
FARE = {"name": "fare", "levels": [2, 4, 8], "coding": "linear"}


def model_of(**study):
    return Model(request({"sets": 12, **study}).study)


def sample(model):
    return draws(model.prior, 2**14, generator(Stream.REPORT, 1))


def test_parameters_and_rows_of_a_labelled_study():
    model = model_of(
        attributes=[
            SEAT,
            {**FARE, "specific": True},
            {"name": "wifi", "levels": ["no", "yes"], "coding": "dummy", "shown_if": "fare > 2"},
            {"name": "rain", "levels": [0, 1], "coding": "dummy", "context": True},
        ],
        alternatives=[{"name": "car", "omit": ["seat"]}, {"name": "bus", "constant": True}],
        interactions=[["rain", "fare"]],
        opt_out=True,
    )
    assert model.names == [
        *("seat=standing", "seat=shared", "fare@car", "fare@bus", "wifi=yes"),
        *("rain=1*fare", "constant@bus", "opt_out"),
    ]
    car = {"name": "car", "levels": {"fare": 2, "rain": 1}}
    bus = {"name": "bus", "levels": {"seat": "own", "fare": 8, "wifi": "yes", "rain": 1}}
    indexed = model.index(Design(sets=[{"set": 1, "alternatives": [bus, car]}]))
    assert model.matrix(indexed.levels).tolist() == [
        [[0, 0, 2, 0, 0, 2, 0, 0], [-1, -1, 0, 8, 1, 8, 1, 0], [0, 0, 0, 0, 0, 0, 0, 1]]
    ]
    assert model.design(indexed.levels, indexed.blocks).model_dump()["sets"][0]["alternatives"] == [car, bus]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(2, 5), st.integers(1, 6), st.integers(0, 2**31))
def test_log_determinants_match_the_textbook_formula(choices, size, seed):
    rng = np.random.default_rng(seed)
    matrix, betas = rng.normal(size=(8, choices, size)), rng.normal(size=(5, size))
    expected = [plain_log_det(matrix, beta) for beta in betas]
    np.testing.assert_allclose(determinants(matrix, betas).log_det, expected, atol=1e-8)


def test_a_near_certain_choice_keeps_its_information():
    matrix = np.array([[[1.0, 1.0], [0.0, 0.0]], [[1.0, -1.0], [0.0, 0.0]]])
    log_det = determinants(matrix, np.array([[40.0, 40.0]])).log_det[0]
    assert log_det == pytest.approx(-80 + np.log(0.25) + np.log(4), abs=1e-9)


def test_inestimable_names_only_the_columns_that_move_together():
    matrix = np.random.default_rng(1).normal(size=(9, 2, 4))
    assert inestimable(matrix) == []
    matrix[..., 3] = 1e4 * matrix[..., 1]
    assert inestimable(matrix) == [1, 3]


def test_named_priors_are_drawn_as_stated():
    beliefs = {
        "a1": {"mean": -1, "sd": 0.5},
        "a2": {"low": 1, "high": 3},
        "a3": {"mu": -1, "sigma": 0.5, "sign": "negative"},
        "a4": {"sign": "negative"},
        "a5": {"mean": 2},
    }
    model = model_of(attributes=attributes(*[5] * 6, coding="linear"), prior={"parameters": beliefs})
    points, stated = sample(model), model.prior.stated()
    np.testing.assert_allclose(points.mean(axis=0), [-1, 2, -np.exp(-1 + 0.125), -0.25, 2, 0], atol=1e-3)
    np.testing.assert_allclose(points.mean(axis=0), [each.mean for each in stated], atol=1e-3)
    np.testing.assert_allclose(points.std(axis=0), [each.sd for each in stated], atol=2e-3)
    assert 1 < points[:, 1].min() < points[:, 1].max() < 3
    assert (points[:, 2:4] < 0).all()
    assert np.log(-points[:, 2]).std() == pytest.approx(0.5, abs=1e-3)
    assert [each.source for each in stated] == ["given"] * 3 + ["sign", "given", "default"]
    assert stated[5].sd == pytest.approx(0.5 / 4)


@pytest.mark.parametrize("coding", [{}, {"coding": "dummy"}, {"reference": 2}, {"coding": "linear"}])
@pytest.mark.parametrize(("order", "direction"), [("increasing", 1), ("decreasing", -1)])
def test_an_order_alone_gives_draws_that_respect_it_in_any_coding(coding, order, direction):
    model = model_of(attributes=[{"name": "a", "levels": [4, 3, 2, 1], "order": order, **coding}])
    utilities = sample(model) @ model.matrix(np.arange(4).reshape(2, 2, 1)).reshape(4, -1).T
    assert (direction * np.diff(utilities, axis=1) > 0).all()
    assert direction * (utilities[:, -1] - utilities[:, 0]).mean() == pytest.approx(1, abs=1e-3)


def test_a_singular_covariance_ties_parameters_together_and_zero_variance_fixes_one():
    prior = {"mean": [1, 2, 3], "covariance": [[1, -2, 0], [-2, 4, 0], [0, 0, 0]]}
    points = sample(model_of(attributes=attributes(2, 2, 2), prior=prior))
    np.testing.assert_allclose(np.cov(points.T), prior["covariance"], atol=5e-3)
    np.testing.assert_allclose(points @ [[2, 0], [1, 0], [0, 1]], np.tile([4, 3], (len(points), 1)), atol=1e-9)


def test_a_check_gives_parameters_fewest_sets_and_warnings():
    prior = {"parameters": {"fare": {"mean": -5}}}
    checked = check_study(request({"attributes": [SEAT, FARE], "alternatives": 3, "sets": 9, "prior": prior}).study)
    assert (checked.parameters, checked.fewest_sets) == (["seat=standing", "seat=shared", "fare"], 2)
    assert any("fare" in warning for warning in checked.warnings)


def test_constants_without_a_prior_make_up_for_their_alternatives_prices():
    price = {"name": "price", "levels": [199, 229, 259], "coding": "linear", "order": "decreasing"}
    walk = {"name": "walk", "constant": True, "omit": ["price"]}
    model = model_of(attributes=[SEAT, price], alternatives=[{"name": "bus"}, walk], opt_out=True)
    average = np.array([[0, 0, 229, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]])
    gaps = sample(model) @ (average[1:] - average[0]).T
    np.testing.assert_allclose(gaps.mean(axis=0), 0, atol=1e-3)
    np.testing.assert_allclose(gaps.std(axis=0), 0.5, atol=1e-2)


def test_a_rule_that_can_never_be_broken_gets_a_warning():
    rules = [{"forbid": "seat == 'own' and fare < 4"}, {"forbid": "seat == 'own' and fare > 30"}]
    (warning,) = check_study(request({"attributes": [SEAT, FARE], "sets": 9, "rules": rules}).study).warnings
    assert "rule 2" in warning
