"""These tests hold Rt_start and growth_rate to closed forms, and events at t = 0 to the same start written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epistudy
from epistudy.problems import InputError
from tests.analysis.example_models import outcomes

SEIR = """
compartments: {S: 600, E: 30, I: 70, R: 300}
infected: [E, I]
parameters: {beta: 0.5, sigma: 0.25, gamma: 0.125, mu: 0.001}
definitions: {N: S + E + I + R}
flows:
  -> S: mu * N
  S -> E: beta * S * I / N
  E -> I: sigma * E
  I -> R: gamma * I
  S ->: mu * S
  E ->: mu * E
  I ->: mu * I
  R ->: mu * R
"""
R0_OF_SEIR = 0.5 * 0.25 / (0.251 * 0.126)


def sir(incidence="beta * S * I / 1000", more=""):
    return f"""
compartments: {{S: 900, I: 20, R: 80}}
infected: [I]
parameters: {{beta: 0.4, gamma: 0.1, p: 0.25, begin: 0}}
flows:
  S -> I: {incidence}
  I -> R: gamma * I
{more}
"""


def test_in_an_SEIR_model_Rt_is_R0_times_the_susceptible_share():
    Rt, rate = outcomes(SEIR, "Rt_start growth_rate")
    assert_allclose(Rt, R0_OF_SEIR * 0.6)
    assert_allclose(rate, (-(0.251 + 0.126) + np.sqrt((0.251 - 0.126) ** 2 + 4 * 0.25 * 0.5 * 0.6)) / 2)


def test_it_is_R0_without_infection_and_1_at_the_endemic_equilibrium():
    assert_allclose(outcomes(SEIR, "Rt_start", S=1000, E=0, I=0, R=0), R0_OF_SEIR)
    S = 1000 / R0_OF_SEIR
    E = 0.001 * (1000 - S) / 0.251
    infectious = 0.25 * E / 0.126
    Rt, rate = outcomes(SEIR, "Rt_start growth_rate", S=S, E=E, I=infectious, R=1000 - S - E - infectious)
    assert_allclose([*Rt, *rate], [1, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("incidence", "new_infections"),
    [
        ("beta * S * I / (S + I + R)", 0.4 * 900 * 20 / 1000),
        ("beta * S * I^1.2 / 1000", 0.4 * 900 * 20**1.2 / 1000),
        ("beta * S * I^0.7 / 1000", 0.4 * 900 * 20**0.7 / 1000),
        ("beta * S * I / (50 + I)", 0.4 * 900 * 20 / 70),
        ("S * (1 - exp(-beta * I / 100))", 900 * -np.expm1(-0.08)),
        ("S * log(1 + beta * I / 100)", 900 * np.log1p(0.08)),
        ("beta * S * min(I, 5) / 1000", 0.4 * 900 * 5 / 1000),
        ("where(I > 10, beta / 2, beta) * S * I / 1000", 0.2 * 900 * 20 / 1000),
        ("beta * exp(-I / 40) * S * I / 1000", 0.4 * np.exp(-0.5) * 900 * 20 / 1000),
        ("beta * S * (I + 3) / 1000", 0.4 * 900 * 20 / 1000),
    ],
)
def test_Rt_counts_the_new_infections_per_case_and_no_imported_ones(incidence, new_infections):
    Rt, rate = outcomes(sir(incidence), "Rt_start growth_rate")
    assert_allclose([*Rt, *rate], [new_infections / (0.1 * 20), new_infections / 20 - 0.1])


def test_only_what_the_present_infection_can_reach_counts():
    regions = """
    strata: {town: [a, b]}
    compartments: {S: 1, I: [0.01, 0]}
    infected: [I]
    parameters: {beta: [0.2, 0.5], link: 0}
    flows:
      S -> I: S * (beta * I + link * (sum(I) - I))
      I ->: 0.1 * I
    """
    assert_allclose(outcomes(regions, "Rt_start growth_rate"), [[2], [0.1]])
    assert_allclose(outcomes(regions, "Rt_start", link=np.array([0, 0.2])), [2, 6])
    assert_allclose(outcomes(regions, "Rt_start", I=0), 5)


def test_it_exists_where_R0_does_not():
    for flow in ("  S -> R: 5", "  -> S: 0.02 * (S + I + R)"):
        R0, Rt = outcomes(sir(more=flow), "R0 Rt_start")
        assert np.isnan(R0) and Rt == pytest.approx(3.6)


@pytest.mark.parametrize(
    ("flows", "remedy"),
    [
        ("{S -> I: 0.3 * S * (I + A), I -> A: 0.1 * I, A -> R: 0.1 * A}", "A passes the infection on, so list A under"),
        ("{S -> A: 0.3 * S * I, A -> I: 0.1 * A, I -> R: 0.1 * I}", "if A is a latent stage, list A under"),
    ],
)
def test_a_carrier_that_is_not_listed_gives_no_number(model_from, flows, remedy):
    text = f"compartments: {{S: 0.99, I: 0.01, A: 0, R: 0}}\ninfected: [I]\nflows: {flows}\n"
    assert np.isnan(outcomes(text, "R0 Rt_start growth_rate")).all()
    assert remedy in epistudy.analyze(model_from(text))["R0_remedy"]


def test_a_campaign_at_time_zero_is_part_of_the_initial_state(model_from):
    text = sir(more="events: [{at: begin, set: {S: (1 - p) * S, R: R + p * S}}]\nvaccination: p")
    R0, Rt, p_min = outcomes(text, "R0 Rt_start p_min", begin=np.array([0, 5]))
    assert_allclose(Rt, [3.6 * 0.75, 3.6])
    assert_allclose(R0, [4 * (675 + 20) / 1000, 4 * 0.92])
    assert_allclose(p_min, [1 - 230 / 900, np.nan])
    result = epistudy.analyze(model_from(text.replace("at: begin", "at: 0")))
    assert not result["at_start"] and result["parameters"]["p"] == 0.25
    assert "p" in result["R0_formula"]


def test_a_parameter_that_is_set_at_time_zero_is_changed_once(model_from):
    text = sir(more="events: [{at: 0, set: {beta: beta / 2}}]")
    assert_allclose(outcomes(text, "Rt_start", beta=np.array([0.4, 0.8])), [1.8, 3.6])
    result = epistudy.analyze(model_from(text), critical="beta")
    assert (result["R0"], result["critical_beta"]) == pytest.approx((2 * 0.92, 0.2 / 0.92))
    assert result["parameters"]["beta"] == 0.4 and result["R0_formula"] is None
    assert result["elasticities"]["R0"]["beta"] == pytest.approx(1)


def test_a_model_keeps_a_name_that_is_also_an_outcome(model_from):
    model = model_from(sir().replace("beta", "growth_rate").replace(", p: 0.25, begin: 0", ""))
    results = epistudy.run({"model": model, "sweep": {"growth_rate": [0.1, 0.2]}})
    assert_allclose(results.sweep["Rt_start"].sel(growth_rate=0.2), 1.8)
    assert list(results.thresholds.columns).count("growth_rate") == 1
    with pytest.raises(InputError, match="uses the name growth_rate itself"):
        epistudy.simulate(model, [0, 1], outputs=["growth_rate"])


def test_a_sweep_warns_where_the_infection_grows_although_R0_is_below_one(model_from):
    model = model_from(sir(more="  S -> R: p * S\nvaccination: p").replace(", begin: 0", ""))
    with pytest.warns(epistudy.EpistudyWarning, match="grows at the start although R0 is below 1 at 1 of 2 points"):
        epistudy.run({"model": model, "sweep": {"beta": [0.05, 0.4]}})
