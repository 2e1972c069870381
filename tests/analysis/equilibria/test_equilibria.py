"""These tests check equilibria, their stability and the regime against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from epistudy.analysis.equilibria.at_one_point import equilibria_at
from epistudy.model.categories import Regime
from tests.analysis import example_models
from tests.analysis.example_models import outcomes, point


def endemic(found):
    return [each for each in found.found if each.endemic]


def treated_states(beta, half):
    """Return the share infected under saturated treatment, from its quadratic."""
    roots = np.roots(np.polysub(np.polymul([-beta, beta - 0.2], [1, half]), [0.1 * half]))
    return np.sort(roots[(roots.imag == 0) & (roots.real > 0)].real)


@pytest.mark.parametrize("size", [1e-6, 1, 3e8])
def test_the_endemic_state_of_a_closed_population(size):
    beta = np.array([0.1, 0.2, 0.2 + 1e-8, 0.2001, 0.5, 2000])
    regime, infected = outcomes(example_models.CLOSED_SIRS, "regime equilibrium_I", beta=beta, size=size)
    assert list(regime) == [Regime.DISEASE_FREE] * 2 + [Regime.ENDEMIC] * 4
    assert_allclose(infected, size * np.maximum(1 - 0.2 / beta, 0) / 21, rtol=1e-6)


def test_stability_is_judged_within_the_conserved_total():
    found = equilibria_at(point(example_models.CLOSED_SIRS))
    (total,), (state,) = found.totals, endemic(found)
    assert (list(total.weights), total.value) == ([1, 1, 1], pytest.approx(1))
    force = 0.5 * 0.6 / 21
    assert_allclose(np.poly(state.eigenvalues), [1, force + 0.01, force * 0.21])
    assert (state.stable, state.reached, len(state.variables)) == (True, True, 2)


def test_a_continuum_is_listed_once():
    found = equilibria_at(point(example_models.CLOSED_SIR))
    (only,) = found.found
    assert (only.continuum, only.stable, only.reached, found.sinks) == (1, True, True, ("R",))


def test_populations_that_shrink_or_grow():
    regime, S = outcomes(
        example_models.BIRTHS_AND_DEATHS, "regime equilibrium_S", b=[0.01, 0.009, 0.01, 0.02], alpha=[0, 0, 0.01, 0]
    )
    assert list(regime) == [Regime.ENDEMIC, Regime.COLLAPSE, Regime.COLLAPSE, Regime.UNDEFINED]
    assert_allclose(S, [420, 0, 0, np.nan])


def test_a_disease_can_hold_a_growing_population_in_check():
    regulated = """
    compartments: {S: 100, I: 1}
    infected: [I]
    parameters: {beta: 0.001, alpha: 0.3, r: 0.05}
    flows:
      -> S: r * (S + I)
      S -> I: beta * S * I
      I ->: alpha * I
    """
    assert_allclose(outcomes(regulated, "R0 regime equilibrium_I"), [[np.nan], [Regime.ENDEMIC], [60]])


def test_imported_cases_leave_an_equilibrium_though_no_r0():
    regime, infected = outcomes(example_models.OPEN_SIR, "regime equilibrium_I", imports=1e-7, beta=0.1)
    exact = max(np.roots([0.21 * 0.1, 0.21 * 0.01 - 0.1 * 0.01 - 0.1 * 1e-7, -1e-7 * 0.01]))
    assert (regime, infected) == (Regime.ENDEMIC, pytest.approx(exact))


@pytest.mark.parametrize("size", [1, 1e9])
def test_bistability_under_saturated_treatment(size):
    beta, half = (grid.ravel() for grid in np.meshgrid(np.linspace(0.181, 0.33, 25), 10.0 ** np.arange(-8, 2)))
    regime, infected = outcomes(
        example_models.SATURATED_TREATMENT, "regime equilibrium_I", beta=beta, half=half * size, N=size
    )
    exact = [treated_states(*pair) for pair in zip(beta, half, strict=True)]
    assert list(regime) == [[Regime.DISEASE_FREE, Regime.ENDEMIC, Regime.BISTABLE][len(roots)] for roots in exact]
    assert_allclose(infected / size, [roots.max(initial=0) for roots in exact], rtol=1e-7)


def test_bistability_where_treatment_has_a_cap():
    beta, cap = (grid.ravel() for grid in np.meshgrid(np.linspace(0.181, 0.299, 15), 10.0 ** np.arange(-7, 0)))
    regime, infected = outcomes(example_models.CAPPED_TREATMENT, "regime equilibrium_I", beta=beta, half=cap)
    with np.errstate(invalid="ignore"):
        upper = (beta - 0.2 + np.sqrt((beta - 0.2) ** 2 - 0.4 * beta * cap)) / (2 * beta)
    assert list(regime) == list(np.where(upper > cap, Regime.BISTABLE, Regime.DISEASE_FREE))
    assert_allclose(infected, np.where(upper > cap, upper, 0), rtol=1e-7)


@pytest.mark.parametrize("past_the_fold", [1e-3, 1e-7, 1e-11])
def test_two_states_close_together_are_both_found(past_the_fold):
    half = 1e-4
    fold = max(np.roots([(1 - half) ** 2 + 4 * half, -0.4 * (1 - half) - 1.2 * half, 0.04]))
    beta = fold * (1 + past_the_fold)
    lower, upper = endemic(equilibria_at(point(example_models.SATURATED_TREATMENT, beta=beta, half=half * 1e8, N=1e8)))
    assert (lower.stable, upper.stable) == (False, True)
    assert_allclose([lower.state[1], upper.state[1]], 1e8 * treated_states(beta, half), rtol=1e-6)


def test_incidence_in_i_squared_is_bistable_though_r0_is_zero():
    squared = example_models.CLOSED_SIRS.replace("S * I / N", "S * I^2").replace("delta: 0.01", "delta: 5")
    regime, infected = outcomes(squared, "regime equilibrium_I", beta=[0.5, 2])
    assert list(regime) == [Regime.DISEASE_FREE, Regime.BISTABLE]
    assert_allclose(infected, [0, max(np.roots([2 * 1.04, -2, 0.2]))])


def test_past_a_hopf_bifurcation_no_equilibrium_is_stable():
    """The state S = h m / (beta - m) is stable exactly where S > (1 - h) / 2."""
    m = np.array([0.8, 0.7, 0.54, 0.53, 0.2, 0.01])
    regime, S = outcomes(example_models.PREY_AND_INFECTION, "regime equilibrium_S", m=m)
    assert list(regime) == [Regime.DISEASE_FREE] + [Regime.ENDEMIC] * 2 + [Regime.UNSTABLE] * 3
    assert_allclose(S, [1, 0.7, 0.3 * 0.54 / 0.46] + [np.nan] * 3)


def test_host_and_vector_of_very_different_numbers():
    M = np.array([1e3, 1e6, 1e12])
    infected = outcomes(example_models.HOST_VECTOR, "equilibrium_Ih", M=M)
    square = 0.3**2 * 0.4 * 0.5 * M / 1000 / (0.05 * 0.1)
    assert_allclose(infected, 1000 * (square - 1) / (square + 0.3 * 0.5 / 0.1), rtol=1e-8)


def test_a_reservoir_far_larger_than_the_population():
    cholera = """
    compartments: {S: 9999, I: 1, B: 0}
    infected: [I, B]
    parameters: {a: 1, K: 1e12, e: 1e8, r: 0.2, m: 0.33, n: 1e-4}
    flows:
      -> S: n * 10000
      S ->: n * S
      S -> I: a * B / (K + B) * S
      I ->: r * I
      -> B: e * I
      B ->: m * B
    """
    half = 1e12 * 0.33 / 1e8
    exact = (1 - 0.2 * 1e-4 * half) / (0.2 * (1 + 1e-4))
    assert_allclose(outcomes(cholera, "R0 equilibrium_I"), [[np.sqrt(1e4 / half / 0.2)], [exact]], rtol=1e-9)


def test_a_definition_at_the_equilibrium():
    assert outcomes(example_models.CLOSED_SIRS, "equilibrium_N", size=50) == pytest.approx(50)


def test_the_shipped_logistic_model_passes_from_disease_free_through_endemic_to_collapse():
    regime, y, v = outcomes("sirs_logistic", "regime equilibrium_y equilibrium_v", beta=[0.6, 0.71, 0.8])
    assert list(regime) == [Regime.DISEASE_FREE, Regime.ENDEMIC, Regime.COLLAPSE]
    assert (y[2], v[2]) == (pytest.approx(0.02291881), 0)  # Padilah's T3


def test_the_ends_of_a_continuum_are_not_listed_apart():
    assert len(endemic(equilibria_at(point(example_models.TWO_STRAINS, beta_b=0.6)))) == 1


def test_exactly_at_a_fold_stability_is_undecided():
    squared = example_models.CLOSED_SIRS.replace("S * I / N", "S * I^2")
    (double,) = endemic(equilibria_at(point(squared, beta=2, gamma=0.25, delta=0.25)))
    assert (double.state[1], double.stable, double.continuum) == (pytest.approx(0.25), None, 0)


def test_a_disease_free_state_without_a_slope_is_still_listed():
    free, infected = equilibria_at(point(example_models.CLOSED_SIRS.replace("S * I / N", "S * sqrt(I)"))).found
    assert (list(free.state), free.stable, infected.stable) == (pytest.approx([1, 0, 0]), False, True)


def test_infection_that_grows_without_bound_leaves_nothing_stable():
    branching = "compartments: {I: 1}\ninfected: [I]\nflows:\n  -> I: 0.3 * I\n  I ->: 0.1 * I\n"
    assert_allclose(outcomes(branching, "R0 regime equilibrium_I"), [[3], [Regime.UNSTABLE], [np.nan]])


def test_vaccination_by_imitation_has_a_state_where_all_vaccinate():
    game = """
    compartments: {S: 0.2, I: 0.001, x: 0.5}
    infected: [I]
    population: 1
    equations:
      S: 0.02 * (1 - x - S) - 30 * S * I
      I: 30 * S * I - 3.02 * I
      x: 0.5 * x * (1 - x) * (5000 * I - 1)
    new_infections: {I: 30 * S * I}
    """
    free = [each.state for each in equilibria_at(point(game)).found if not each.endemic]
    assert_allclose(free, [[1, 0, 0], [0, 0, 1]], atol=1e-12)


def test_a_rate_that_jumps_with_the_first_case_makes_the_disease_free_state_stable():
    """A constant capacity for treatment clears a few cases, though the Jacobian at I = 0 says that they grow."""
    constant = example_models.SATURATED_TREATMENT.replace("r * I / (1 + I / half)", "where(I > 0, r * half, 0)")
    assert [each.stable for each in equilibria_at(point(constant)).found] == [True, False, True]
