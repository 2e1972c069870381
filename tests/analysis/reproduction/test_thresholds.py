"""These tests check the values of a parameter at which R0 passes 1, in a sweep and at one point."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from epistudy.analysis.point_thresholds import critical_threshold, vaccination_threshold
from epistudy.model.categories import ThresholdStatus
from tests.analysis import example_models
from tests.analysis.example_models import outcomes, point

NOT_NEEDED, ATTAINABLE, UNATTAINABLE, UNDEFINED, NOT_APPLICABLE = ThresholdStatus


def model_with_R0(R0):
    """Return a model whose R0 is this function of p."""
    return f"""
    compartments: {{S: 0.9, I: 0.1}}
    infected: [I]
    parameters: {{p: {{value: 0.1, range: [0, 1]}}}}
    flows:
      S -> I: ({R0}) * S * I
      I -> S: I
    vaccination: p
    """


def test_vaccination_at_birth():
    beta = np.array([0.1, 0.21, 0.42, 21])
    p_min, status, unvaccinated = outcomes(
        example_models.OPEN_SIR, "p_min p_min_status R0_unvaccinated", beta=beta, p=0.3
    )
    assert_allclose(p_min, [0, 0, 0.5, 0.99], rtol=1e-12)
    assert_allclose(unvaccinated, beta / 0.21)
    assert list(status) == [NOT_NEEDED, NOT_NEEDED, ATTAINABLE, ATTAINABLE]


def test_vaccination_through_the_initial_values():
    assert_allclose(outcomes(example_models.CLOSED_SIR, "p_min p_elimination"), 0.6 / (1 - 1e-4))


def test_a_rate_of_any_size_is_found():
    delta = np.array([1e-9, 1e-3, 1, 1e4])
    assert_allclose(outcomes(example_models.CLOSED_SIRS, "p_min", delta=delta), 1.5 * delta, rtol=1e-9)


def test_where_any_rate_suffices_r0_jumps():
    found = vaccination_threshold(point(example_models.CLOSED_SIRS, delta=0))
    assert (found.p_min.value, found.status) == (0, ATTAINABLE)
    assert "jumps across it, as soon as v is above 0" in found.p_min.notes[0]


def test_a_root_beyond_the_range_is_kept():
    e = np.array([1, 0.5, 0.31, 0.01])
    p_min, status = outcomes(example_models.HOST_VECTOR, "p_min p_min_status", e=e, a=30)
    assert_allclose(p_min, (1 - 1 / np.sqrt(30**2 * 0.4 * 0.5 * 5 / (0.05 * 0.1))) / e)
    assert list(status) == [ATTAINABLE, UNATTAINABLE, UNATTAINABLE, UNATTAINABLE]


@pytest.mark.parametrize(
    ("R0", "p_min"),
    [
        ("2 + 1 / (1 + p)", np.nan),
        ("2 / (1 - p / 0.6)", np.nan),
        ("3", np.nan),
        ("0.9999 + 30 * (p - 0.6)^2", 0.6 - np.sqrt(1e-4 / 30)),
        ("3 * sqrt(0.6 - p)", 0.6 - 1 / 9),
        ("where(p < 0.3, 2, 0.5)", 0.3),
        ("5 * exp(-p / 1000)", 1000 * np.log(5)),
    ],
)
def test_poles_dips_gaps_and_jumps(R0, p_min):
    assert_allclose(outcomes(model_with_R0(R0), "p_min"), p_min, rtol=1e-9)
    assert_allclose(vaccination_threshold(point(model_with_R0(R0))).p_min.value, p_min, rtol=1e-9)


def test_a_note_says_when_r0_is_not_monotone_or_has_no_root():
    twice = vaccination_threshold(point(model_with_R0("0.5 + 8 * (p - 0.5)^2"))).p_min
    assert twice.roots == pytest.approx((0.25, 0.75))
    assert (twice.monotone, twice.falling) == (False, True)
    assert twice.notes[-1] == "R0 also passes 1 at p = 0.75."
    never = vaccination_threshold(point(model_with_R0("2 + 1 / (1 + p)")))
    assert never.status == UNATTAINABLE
    assert "no lower than 2.5" in never.p_min.notes[0]
    assert "does not depend on size" in critical_threshold(point(example_models.CLOSED_SIRS), "size").notes[0]


def test_without_r0_there_is_no_threshold():
    assert_allclose(
        outcomes(example_models.OPEN_SIR, "p_min p_min_status p_elimination", imports=1),
        [[np.nan], [UNDEFINED], [np.nan]],
    )


def test_critical_values_of_other_parameters():
    assert_allclose(outcomes(example_models.LOGISTIC, "critical_beta", K=[1e-3, 1e3, 1e12]), [300, 3e-4, 3e-13])
    assert_allclose(outcomes(example_models.LOGISTIC, "critical_K critical_gamma"), [[300], [1]])
    assert outcomes(example_models.CLOSED_SIRS, "critical_delta", v=0.03) == pytest.approx(0.02)


def test_a_derived_parameter_follows_the_one_that_is_solved_for():
    derived = example_models.CLOSED_SIRS.replace("gamma: 0.2", "gamma: 1 / days, days: 5")
    assert_allclose(outcomes(derived, "critical_days critical_gamma"), [[2], [0.5]])


def closed_sir(flows, parameter="0.5", more=""):
    """Return a model with R0 = 30 before these flows, in which p is the vaccination parameter."""
    return f"""
    compartments: {{S: 1, I: 0, R: 0}}
    infected: [I]
    parameters: {{p: {parameter}, efficacy: 1}}
    flows: {{S -> I: 3 * S * I, I ->: 0.1 * I, {flows}}}
    vaccination: p
    {more}
    """


@pytest.mark.parametrize("parameter", ["0.5", "{value: 0.5, description: share treated per day}"])
def test_a_rate_has_no_upper_limit(parameter):
    assert outcomes(closed_sir("I -> R: efficacy * p * I", parameter), "p_min p_min_status") == pytest.approx(
        [2.9, ATTAINABLE]
    )


@pytest.mark.parametrize("births", ["(1 - efficacy * p) * 0.01", "0.01 - 0.01 * efficacy * p"])
def test_a_share_ends_at_one(births):
    model = closed_sir(f"-> S: {births}, S ->: 0.01 * S")
    assert outcomes(model, "p_min p_min_status", efficacy=0.5) == pytest.approx([2 * 29 / 30, UNATTAINABLE])
    assert outcomes(model, "p_min_status", efficacy=0) == UNATTAINABLE


@pytest.mark.parametrize(
    ("flows", "more"),
    [
        ("S -> R: 'where(t > 10, p, 0) * S'", ""),
        ("R -> S: 0.01 * R", "events: [{at: 5, every: 5, set: {S: (1 - p) * S, R: R + p * S}}]"),
        ("S -> R: p * I * S", ""),
    ],
)
def test_vaccination_that_changes_the_run_and_not_R0_has_no_threshold(flows, more):
    model = closed_sir(flows, more=more)
    p_min, status = outcomes(model, "p_min p_min_status")
    assert np.isnan(p_min) and status == NOT_APPLICABLE == vaccination_threshold(point(model)).status


def test_a_fixed_number_of_doses_leaves_the_threshold_undefined():
    assert outcomes(closed_sir("S -> R: p"), "R0_unvaccinated p_min_status") == pytest.approx([30, UNDEFINED])


def test_rounding_makes_no_root_where_R0_is_always_one():
    model = model_with_R0("(p + 0.3) * 0.7 / (0.7 * p + 0.21)")
    assert np.isnan(outcomes(model, "critical_p"))
    assert "R0 is 1 whatever the value of p" in critical_threshold(point(model), "p").notes[0]
