"""These tests check the regime where the eigenvalues at R0 = 1 do not tell it, against closed forms and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint

from epistudy.analysis.equilibria.at_one_point import equilibria_at
from epistudy.model.categories import Regime
from tests.analysis import example_models
from tests.analysis.equilibria import long_runs
from tests.analysis.example_models import outcomes, point
from tests.analysis.nonlinear_models import CONSTANT_TREATMENT, POWER_INCIDENCE


def regimes(text, **values):
    """Return the regime at one point as a sweep finds it, and as `analyze` does."""
    return {Regime(outcomes(text, "regime", **values)[0]), equilibria_at(point(text, **values)).regime}


@pytest.mark.parametrize("rate", ["where(I > 0, c, 0)", "c * (I > 0)", "where(I <= 0, 0, c)"])
def test_a_constant_capacity_for_treatment_always_clears_a_few_cases(rate):
    """The endemic states solve beta A I = ((d + gamma) I + c) (d + beta I). The upper one is stable at these values."""
    text, c = CONSTANT_TREATMENT.replace("where(I > 0, c, 0)", rate), np.array([1e-6, 0.01, 0.5, 3, 4])
    upper = [np.roots([0.11, 0.11 + 0.1 * each - 0.8, 0.1 * each]).max() for each in c[:3]]
    regime, infected = outcomes(text, "regime equilibrium_I", c=c)
    assert list(regime) == [Regime.BISTABLE] * 3 + [Regime.DISEASE_FREE] * 2
    assert_allclose(infected, [*upper, 0, 0], rtol=1e-8)
    assert [each.stable for each in equilibria_at(point(text)).found] == [True, False, True]


@pytest.mark.parametrize("rounding", [-1e-13, 0, 1e-13])
def test_at_r0_of_one_the_direction_of_the_bifurcation_decides(rounding):
    """R0 is beta / 0.3, and the bifurcation is backward where half < 1/3."""
    beta = 0.3 * (1 + rounding)
    assert regimes(example_models.SATURATED_TREATMENT, beta=beta, half=0.01) == {Regime.ENDEMIC}
    assert regimes(example_models.SATURATED_TREATMENT, beta=beta, half=1) == {Regime.DISEASE_FREE}


@pytest.mark.parametrize("power", [0.5, 0.9, 0.97])
def test_a_closed_epidemic_with_a_power_below_one_ends(power):
    """S never grows and I' + S' = -gamma I, so I tends to 0. But S has no limit that a run comes near."""
    assert regimes(POWER_INCIDENCE, power=power) == {Regime.OUTBREAK}
    assert_allclose(outcomes(POWER_INCIDENCE, "equilibrium_I equilibrium_S", power=power), [[0], [np.nan]])


def test_with_a_power_above_one_an_outbreak_needs_enough_cases():
    """The infected grow at the start where beta S I^0.2 / 5000 > gamma, which is from I = 0.0102 on."""
    i0 = np.array([1e-3, 5])
    regime, S = outcomes(POWER_INCIDENCE, "regime equilibrium_S", power=1.2, i0=i0)

    def rates_of_logarithms(y, t):
        S, I = np.exp(y)
        return [-1e-4 * I**1.2, 1e-4 * S * I**0.2 - 0.2]

    runs = [odeint(rates_of_logarithms, np.log([5000 - i, i]), range(500), rtol=1e-11, atol=1e-11) for i in i0]
    assert list(regime) == [Regime.DISEASE_FREE, Regime.OUTBREAK]
    # The solver holds a nearly empty uninfected compartment to a share of the population.
    assert_allclose(S, [np.exp(run[-1, 0]) for run in runs], rtol=1e-6, atol=1e-9 * 5000)


@pytest.mark.parametrize(("power", "regime"), [(0.5, Regime.ENDEMIC), (0.97, Regime.ENDEMIC), (1.02, Regime.BISTABLE)])
def test_a_power_with_births_has_a_stable_endemic_state(power, regime):
    """With births, S = 5000 - (1 + gamma / mu) I and beta S I^(power - 1) = 5000 (gamma + mu)."""
    (infected,) = outcomes(POWER_INCIDENCE, "equilibrium_I", power=power, mu=0.05)
    assert regimes(POWER_INCIDENCE, power=power, mu=0.05) == {regime}
    assert infected > 1
    assert 0.5 * (5000 - 5 * infected) * infected ** (power - 1) == pytest.approx(5000 * 0.25, rel=1e-8)


@pytest.mark.parametrize("power", [1.02, 1.2])
def test_a_switch_elsewhere_leaves_a_power_above_one_its_r0_of_zero(power):
    capped = POWER_INCIDENCE.replace("gamma * I", "gamma * I + min(I / 100, 1)")
    assert_allclose(outcomes(capped, "R0 regime", power=power, mu=0.05), [[0], [Regime.BISTABLE]], atol=0)


def test_a_power_above_one_with_slow_births_has_an_outbreak_and_then_nothing():
    """The upper endemic state is unstable: its trace is about (power - 1) gamma - mu N / S, with N / S near 3."""
    assert regimes(POWER_INCIDENCE, power=1.05, mu=1e-4) == {Regime.OUTBREAK}


def test_a_power_below_one_without_transmission_infects_nobody():
    assert_allclose(outcomes(POWER_INCIDENCE, "regime equilibrium_S", beta=0), [[Regime.DISEASE_FREE], [4995]])
    (only,) = equilibria_at(point(POWER_INCIDENCE, beta=0)).found
    assert_allclose(only.state, [4995, 0, 5])


def test_a_vaccine_that_wanes_does_not_keep_a_closed_epidemic_going():
    text = POWER_INCIDENCE.replace("R: 0}", "R: 0, V: 0}") + "  S -> V: S / 100\n  V -> S: V / 100\n"
    assert regimes(text) == {Regime.OUTBREAK}


def test_an_endemic_state_of_less_than_one_person_gets_a_note():
    found = equilibria_at(point(POWER_INCIDENCE, beta=0.021, mu=0.01))
    assert found.reached_endemic().state[1] == pytest.approx(0.1**20, rel=1e-5, abs=0)
    assert "would die out" in found.notes[0]


@pytest.mark.parametrize(
    "text", [POWER_INCIDENCE, POWER_INCIDENCE.replace("I^power", "I").replace("gamma * I", "gamma * I + (I > 0)")]
)
def test_a_continuum_without_eigenvalues_is_listed_once(text):
    assert [each.continuum for each in equilibria_at(point(text)).found] == [1]


@pytest.mark.parametrize(("i0", "end"), [(0, None), (0.01, "disease_free"), (5, "endemic")])
def test_the_analysis_tells_which_of_two_stable_states_the_start_leads_to(i0, end):
    assert equilibria_at(point(CONSTANT_TREATMENT, i0=i0)).start_leads_to == end


@pytest.mark.parametrize(("power", "count"), [(1.05, 1), (1.2, 0)])
def test_a_disease_free_state_that_resists_only_a_fraction_of_a_case_gets_a_note(power, count):
    """Cases multiply from I = 0.42^(1 / (power - 1)) on, which is 3e-8 and 0.013 of the 5000."""
    notes = equilibria_at(point(POWER_INCIDENCE, power=power, mu=0.01)).notes
    assert sum("billionth" in note for note in notes) == count


def test_a_switch_holds_the_infected_on_its_threshold():
    """Without the switch the endemic level is 0.6 / 21. Below that, the switch holds I at its threshold."""
    text = example_models.CLOSED_SIRS.replace("beta * S", "where(I > v, 0.1, beta) * S").replace("v * S", "0")
    threshold = np.append(np.geomspace(1e-4, 0.027, 24), 0.05)
    regime, infected = outcomes(text, "regime equilibrium_I", v=threshold)
    assert set(regime) == {Regime.ENDEMIC}
    assert_allclose(infected, np.minimum(threshold, 0.6 / 21), rtol=1e-4)


def test_a_constant_capacity_for_treatment_clears_cases_as_they_leave_a_latent_stage():
    text = CONSTANT_TREATMENT.replace("R: 0}", "R: 0, E: 0}").replace("[I]", "[E, I]")
    text = text.replace("S -> I", "E -> I: 5 * E\n  S -> E")
    found = equilibria_at(point(text, i0=0.01))
    assert (found.regime, found.start_leads_to) == (Regime.BISTABLE, "disease_free")


@pytest.mark.parametrize("seed", range(18))
def test_no_long_run_of_a_random_model_contradicts_a_sweep(seed):
    objections = [objection for _, _, objection in long_runs.compare(seed, count=6)]
    assert [objection for objection in objections if objection] == []
    assert objections.count("") >= 4
