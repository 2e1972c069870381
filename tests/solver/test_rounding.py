"""Small differences, steep switches in the state, and chains of compartments that fill from zero."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit

import epistudy
from tests.solver.random_models import chain, switch, trough

pytestmark = pytest.mark.filterwarnings("ignore::epistudy.EpistudyWarning")
SEEDS = {trough: (0, 1, 4, 7), switch: (1, 2, 5, 7, 8, 9, 12), chain: (0, 1)}


@pytest.mark.parametrize(
    ("kind", "seed"),
    [pytest.param(kind, seed, id=f"{kind.__name__}{seed}") for kind, seeds in SEEDS.items() for seed in seeds],
)
def test_a_random_model_agrees_with_scipy(kind, seed, method):
    case = kind(np.random.default_rng(seed), seed)
    expected = {f"final_{name}": value for name, value in case.reference().items()}
    result = epistudy.simulate(epistudy.load_model(case.document), [case.stop], outputs=list(expected))
    assert {name: float(result[name]) for name in expected} == pytest.approx(expected, rel=1e-5, abs=0)


def test_a_run_that_needs_safer_forms_does_not_change_the_others(run):
    text = """
        compartments: {D: 0, X: 0}
        parameters: {n: 2}
        flows: {-> D: 1e6, -> X: D^n / (2e6^n + D^n)}
    """
    together = run(text, [5], {"n": [2, 200]}, outputs=["final_X"])["final_X"].values
    assert together[0] == run(text, [5], outputs=["final_X"])["final_X"]
    expected = [quad(lambda t, n=n: expit(n * np.log(t / 2)), 0, 5, points=[2])[0] for n in (2, 200)]
    np.testing.assert_allclose(together, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("rate", "total"),
    [("c^(20 * D) / (c^(20 * D) + c^(20 * K))", 100), ("exp(5 * (D - 9)) / (1 + exp(10 * (D - 9)))", np.pi / 10)],
)
def test_two_exponentials_beyond_the_range_of_floats_keep_their_ratio(run, rate, total):
    text = f"{{compartments: {{D: 0, X: 0}}, parameters: {{c: 2, K: 100}}, flows: {{-> D: 1, -> X: {rate}}}}}"
    assert run(text, [200], outputs=["final_X"])["final_X"] == pytest.approx(total)


def test_infection_that_underflowed_is_seen_to_be_able_to_return(run):
    text = """
        compartments: {S: 0, I: 1e-290}
        infected: [I]
        flows: {-> S: 0.01, S -> I: S * (1 - exp(-I)), I ->: I}
    """
    assert run(text, [300])["may_return"] == 1


@pytest.mark.parametrize(
    ("force", "log_growth"),
    [
        ("1 - sum(w * exp(-2 * I))", 20),
        ("1 - C @ exp(-2 * I)", 20),
        ("1e20 * ((1 - exp(-C / 1e20)) @ I)", 10),
        ("1 - exp(-t * sum(I))", 150),
    ],
)
def test_a_trace_of_infection_grows_at_its_rate_across_strata_and_an_event(run, method, force, log_growth):
    text = f"""
        strata: {{age: [a, b, c]}}
        compartments: {{I: I0}}
        infected: [I]
        parameters: {{I0: 1e-200, w: [0.7, 0.2, 0.1], C: [[0.7, 0.2, 0.1], [0.1, 0.7, 0.2], [0.3, 0.3, 0.4]]}}
        flows:
          -> I: {force}
        events: [{{at: 3, set: {{I: I / 2}}}}]
    """
    final = run(text, [10], outputs=["final_I"])["final_I"]
    assert np.log(final / 1.5e-200) == pytest.approx(log_growth, abs=1e-5)
