"""These tests check lasting oscillations, alone and beside a stable equilibrium, against closed forms and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import epistudy
from epistudy.analysis.equilibria.at_one_point import equilibria_at
from epistudy.model.categories import Regime
from tests.analysis import example_models
from tests.analysis.example_models import model, outcomes, point
from tests.analysis.nonlinear_models import IMMUNE_BOOSTING, RINGS, SECOND_INFECTIONS


def boosting_cycle(nu, mu):
    """Return the times and the values of the last turning points of I, from SciPy."""

    def rates(t, y):
        S, I, W = y[0], np.exp(y[1]), y[2]
        return [mu - (260 * I + mu) * S + 0.2 * W, 260 * S - 17 - mu, 0.2 * (1 - S - I) - (0.4 + nu * 260 * I + mu) * W]

    start = [0.1, np.log(0.001), 0.1]
    run = solve_ivp(rates, [0, 700], start, "LSODA", events=lambda t, y: rates(t, y)[1], rtol=1e-10, atol=1e-12)
    return run.t_events[0][-3:], np.exp(run.y_events[0][-3:, 1])


def test_boosted_immunity_cycles_beside_a_stable_equilibrium():
    times, infected = boosting_cycle(nu=20, mu=0.01)
    found = equilibria_at(point(IMMUNE_BOOSTING, nu=20, mu=0.01))
    cycle = found.oscillation
    assert (found.regime, found.start_leads_to, found.found[-1].stable) == (Regime.BISTABLE, "oscillation", True)
    assert cycle.period == pytest.approx(times[2] - times[0], rel=1e-4)
    assert_allclose([cycle.lowest["I"], cycle.highest["I"]], [infected.min(), infected.max()], rtol=1e-3)
    assert_allclose(outcomes(IMMUNE_BOOSTING, "regime equilibrium_I", nu=20, mu=0.01), [[Regime.BISTABLE], [np.nan]])


def test_a_sweep_tells_a_damped_oscillation_from_a_lasting_one():
    """The stable ring exists where a > -1, and the equilibrium is stable where a < 0."""
    a = [-2, -1.05, -0.95, -0.1, 0.1]
    regime, infected = outcomes(RINGS, "regime equilibrium_I", a=a, radius=1.5)
    assert list(regime) == [Regime.ENDEMIC] * 2 + [Regime.BISTABLE] * 2 + [Regime.UNSTABLE]
    assert_allclose(infected, [3, 3, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(("radius", "end"), [(0.1, "endemic"), (1.5, "oscillation")])
def test_the_analysis_has_the_cycle_whichever_way_the_start_leads(radius, end):
    """At a = -0.75 the stable ring has the radius sqrt(1.5)."""
    analysis = epistudy.analyze(model(RINGS.replace("radius: 0.1", f"radius: {radius}")))
    cycle = analysis["oscillation"]
    assert (analysis["regime"], analysis["start_leads_to"]) == ("bistable", end)
    assert_allclose([cycle["lowest"]["I"], cycle["highest"]["I"]], 3 + np.sqrt(1.5) * np.array([-1, 1]), rtol=1e-5)
    assert cycle["period"] == pytest.approx(2 * np.pi, rel=1e-5)
    assert any("with a period of 6.283: I ranges from 1.78 to 4.22" in each["text"] for each in analysis["notices"])


def test_chaos_has_no_period():
    found = equilibria_at(point(SECOND_INFECTIONS))
    assert (found.regime, found.start_leads_to) == (Regime.UNSTABLE, "oscillation")
    assert np.isnan(found.oscillation.period)


def test_a_model_that_settles_has_no_oscillation():
    found = equilibria_at(point(example_models.CLOSED_SIRS))
    assert (found.oscillation, found.start_leads_to) == (None, None)
