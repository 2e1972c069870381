"""These tests check models of two strains: exclusion, coexistence, and two stable endemic states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from epistudy.analysis.equilibria.at_one_point import equilibria_at
from epistudy.model.categories import Regime
from tests.analysis import example_models
from tests.analysis.example_models import outcomes, point


def test_the_fitter_strain_excludes_the_other():
    assert_allclose(
        outcomes(example_models.TWO_STRAINS, "equilibrium_A equilibrium_B", beta_b=[0.4, 0.8]), [[2 / 3, 0], [0, 0.75]]
    )
    found = equilibria_at(point(example_models.TWO_STRAINS))
    assert_allclose([each.state for each in found.found], [[1, 0, 0], [0.5, 0, 0.5], [1 / 3, 2 / 3, 0]])
    assert [each.stable for each in found.found] == [False, False, True]


def test_superinfection_lets_strains_coexist():
    A, B = np.linalg.solve([[0.6, 0.6 + 0.15], [0.4 - 0.15, 0.4]], [0.4, 0.2])
    found = outcomes(example_models.TWO_STRAINS, "regime equilibrium_A equilibrium_B", takeover=0.15)
    assert_allclose(found, [[Regime.ENDEMIC], [A], [B]])


def test_of_two_stable_endemic_states_the_initial_values_choose():
    founders = example_models.TWO_STRAINS.replace("takeover * A * B", "A * B * (B - A)").replace("0.98", "1 - a0 - b0")
    regime, A = outcomes(founders, "regime equilibrium_A", beta_b=0.59, a0=[0.3, 0.01], b0=[0.01, 0.3])
    assert list(regime) == [Regime.BISTABLE] * 2
    assert_allclose(A, [2 / 3, 0])


def test_identical_strains_form_a_continuum_and_keep_their_ratio():
    found = equilibria_at(point(example_models.TWO_STRAINS, beta_b=0.6, a0=0.015, b0=0.005))
    (reached,) = (each for each in found.found if each.reached)
    assert (found.regime, reached.continuum, reached.stable) == (Regime.ENDEMIC, 1, True)
    assert_allclose(reached.state, [1 / 3, 0.5, 1 / 6], rtol=1e-6)


@pytest.mark.parametrize("count", [2, 7])
def test_strains_that_are_written_as_strata_can_exclude_each_other(count):
    """Each strain alone has S = 0.25 / beta, and leaves the others so few susceptibles that they cannot invade."""
    text = f"""
    strata: {{strain: {list("abcdefg"[:count])}}}
    compartments: {{S: 0.9, I: {[1e-6] * (count - 1) + [0.1]}}}
    infected: [I]
    parameters: {{beta: {np.linspace(1, 0.9, count).tolist()}}}
    flows:
      -> S: 0.05
      S -> I: beta * S * I
      S ->: 0.05 * S + 3 * S * (sum(beta * I) - beta * I)
      I ->: 0.25 * I
    """
    assert_allclose(outcomes(text, "regime equilibrium_I"), [[Regime.BISTABLE], [0.05 * (4 - 1 / 0.9)]])
    found = equilibria_at(point(text))
    assert (found.regime, sum(bool(each.stable) for each in found.found)) == (Regime.BISTABLE, count)


def test_a_sweep_finds_the_coexistence_of_a_chain_of_superinfections():
    """The levels of three strains are drawn at random, and the rates of transmission are those that give them."""
    chain = """
    compartments: {S: 0.97, A: 0.01, B: 0.01, C: 0.01}
    infected: [A, B, C]
    parameters: {a: 2, b: 2, c: 2, takeover: 1}
    flows:
      S -> A: a * S * A
      S -> B: b * S * B
      S -> C: c * S * C
      A -> B: takeover * b * A * B
      A -> C: takeover * c * A * C
      B -> C: takeover * c * B * C
      A -> S: A
      B -> S: B
      C -> S: C
    """
    random = np.random.default_rng(0)
    # With takeover = 1 a strain does not feel those that it displaces, so the levels follow one after the other.
    levels = 10 ** random.uniform(-6, -0.8, (3, 200))
    c = 1 / (1 - levels[2])
    b = (1 + c * levels[2]) / (1 - levels[1:].sum(axis=0))
    a = (1 + c * levels[2] + b * levels[1]) / (1 - levels.sum(axis=0))
    regime, *found = outcomes(chain, "regime equilibrium_A equilibrium_B equilibrium_C", a=a, b=b, c=c)
    assert set(regime) == {Regime.ENDEMIC}
    assert_allclose(found, levels, rtol=1e-6)
