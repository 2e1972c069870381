"""The accuracy of both methods, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.stats import poisson

import epistudy
from epistudy.model.categories import RunStatus
from epistudy.model.load import catalogue_names
from epistudy.model.points import Points
from epistudy.solver import solve
from epistudy.solver.ode_system import Request
from tests.reference import scipy_solution

pytestmark = pytest.mark.filterwarnings("ignore::epistudy.EpistudyWarning")


def states(runs, model):
    """Return the trajectories of one run, shaped (time, state)."""
    return np.column_stack([runs[name].values for name in model.compartments])


@pytest.mark.parametrize("name", catalogue_names())
def test_catalogue_models_agree_with_scipy(name):
    model, times = epistudy.load_model(name), np.linspace(0, 100, 21)
    expected = scipy_solution(model, times, rtol=1e-10)
    np.testing.assert_allclose(states(epistudy.simulate(model, times), model), expected, rtol=1e-6, atol=1e-15)


@pytest.mark.parametrize(("order", "stop"), [(6, 0.4), (8, 0.8), (12, 1.6), (None, 0.2)])
def test_order_of_convergence(model_from, monkeypatch, order, stop):
    """With no tolerance to meet, a run takes the same few steps for any span, so its error goes as span^(order + 1)."""
    monkeypatch.setattr(solve, "order_for", lambda rtol: order)
    points = Points(model_from("compartments: {X: 0.1}\nequations: {X: (1 + t/10) * X * (1 - X)}"))

    def error(span):
        solution = solve.solve(points, np.array([span]), Request(), solve.SolverOptions(rtol=1e9))
        return abs(solution.state[0, 0] - 1 / (1 + 9 * math.exp(-span - span**2 / 20)))

    assert math.log2(error(stop) / error(stop / 2)) == pytest.approx((order or 5) + 1, abs=0.6)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9, 1e-12])
def test_error_follows_the_tolerance(run, method, rtol):
    times = np.linspace(0, 40, 81)
    runs = run("compartments: {X: 1e-6}\nequations: {X: X * (1 - X)}", times, rtol=rtol, outputs=[])
    np.testing.assert_allclose(runs["X"], 1 / (1 + (1e6 - 1) * np.exp(-times)), rtol=10 * rtol)


def random_model(seed):
    """Return a model with a few compartments. Over several seeds, its rates use every function of the language."""
    random = np.random.default_rng(seed)
    names = list("ABCDE")[: random.integers(3, 6)]
    factors = [
        "1", "{y}", "{y} / ({x} + {y} + {z})", "(1 + 0.5 * sin({a} * t))", "cos({y})^2", "exp(-{a} * {y})",
        "log(1 + {y})", "{y}^{a}", "sqrt({y} + {z})", "{y}^5 / (0.1 + {y}^5)", "min({y}, {a} / 2)", "max({y}, {z})",
        "abs({y} - {z})", "(1 + {y})^(-{z})",
    ]  # fmt: skip
    lines = [f"compartments: {{{', '.join(f'{name}: {random.uniform(0.1, 1):.3f}' for name in names)}}}", "flows:"]
    for i, source in enumerate(names):
        for target in (names[i - 1], names[i - 2]):
            y, z = random.choice(names, 2, replace=False)
            rate = factors[random.integers(len(factors))].format(x=source, y=y, z=z, a=round(random.uniform(0.3, 2), 2))
            lines.append(f"  {source} -> {target}: {random.uniform(0.1, 1):.3f} * {source} * {rate}")
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(6))
def test_both_methods_agree_with_scipy_on_random_models(model_from, monkeypatch, seed):
    model, times = model_from(random_model(seed)), np.linspace(0, 12, 13)
    expected = scipy_solution(model, times, method="LSODA", rtol=1e-10)
    np.testing.assert_allclose(states(epistudy.simulate(model, times, outputs=[]), model), expected, rtol=1e-6)
    monkeypatch.setattr(solve, "order_for", lambda rtol: None)
    np.testing.assert_allclose(states(epistudy.simulate(model, times, outputs=[]), model), expected, rtol=1e-6)


def test_an_outbreak_after_a_very_deep_trough_comes_on_the_right_day(run, method):
    """The logarithm of I has a closed form: it falls to -345 at t = 690 and is back at t = 1380."""
    text = "compartments: {I: 1e-3}\ninfected: [I]\nflows: {-> I: t/690 * I, I ->: I}"
    times = np.linspace(0, 1380, 11)
    runs = run(text, times, outputs=[])
    assert runs["I"].min() < 1e-150
    np.testing.assert_allclose(runs["I"], 1e-3 * np.exp(times**2 / 1380 - times), rtol=1e-5)


def test_a_long_chain_that_starts_empty_is_accurate_far_down(run):
    names = [f"E{i}" for i in range(25)]
    flows = "".join(f"\n  {name} -> {after}: {name}" for name, after in zip(names, [*names[1:], ""], strict=True))
    runs = run(
        f"compartments: {{E0: 1, {': 0, '.join(names[1:])}: 0}}\nflows:{flows}", [1, 10, 40], outputs=["peak_time_E24"]
    )
    np.testing.assert_allclose(runs["E24"], poisson.pmf(24, [1, 10, 40]), rtol=1e-6)
    assert runs["peak_time_E24"] == pytest.approx(24, rel=1e-7)


def test_counts_and_shares_are_equally_accurate(run):
    text = "compartments: {S: size, I: 0}\ninfected: [I]\nparameters: {size: 1}\nflows: {S ->: S, I ->: I}"
    sizes = np.array([1e-12, 1, 1e9])
    np.testing.assert_allclose(
        run(text, [20], {"size": sizes}, outputs=[])["S"][:, 0], sizes * math.exp(-20), rtol=1e-6
    )


def test_a_power_of_a_compartment_that_starts_empty(model_from, method):
    model = model_from("""
        compartments: {S: 0.999, I: 0.001, M: 0}
        infected: [I]
        parameters: {n: 2}
        flows: {S -> I: 0.3 * S * I / (1 + (M / 0.1)^n), I ->: 0.1 * I, -> M: I, M ->: M}
    """)
    exponents = [0.3, 1, 2.5, 30]

    def rates(t, y, n):
        new = 0.3 * y[0] * y[1] / (1 + (abs(y[2]) / 0.1) ** n)
        return [-new, new - 0.1 * y[1], y[1] - y[2]]

    expected = [
        odeint(rates, [0.999, 0.001, 0], [0, 100], (n,), tfirst=True, rtol=1e-11, atol=1e-16, mxstep=10**5)[1, 0]
        for n in exponents
    ]
    runs = epistudy.simulate(model, [100], {"n": exponents}, outputs=[])
    np.testing.assert_allclose(runs["S"][:, 0], expected, rtol=1e-6)


@pytest.mark.parametrize(("clock", "start"), [("t", 0), ("max(t - 100, 0)", 100)])
def test_a_series_whose_last_terms_happen_to_vanish(run, clock, start):
    """At its start, the series of a Weibull survival curve has only every fourth term."""
    text = f"compartments: {{S: 1}}\nflows:\n  S ->: 4 * {clock}^3 * S"
    runs = run(text, [start + 1, 300], rtol=1e-6, outputs=[])
    assert runs["S"][0] == pytest.approx(math.exp(-1), rel=1e-5)


def test_a_square_root_empties_a_compartment_for_good(run, method):
    runs = run("compartments: {X: 1}\nflows: {X ->: sqrt(X)}", [1, 3, 10], outputs=[])
    np.testing.assert_allclose(runs["X"], [0.25, 0, 0], atol=1e-8)


def test_stiff_runs_finish_beside_the_others(run):
    text = """
        compartments: {I: 1, W: 0}
        infected: [I, W]
        parameters: {fast: 1}
        flows: {I ->: 0.1 * I, -> W: fast * I, W ->: fast * W}
    """
    fast, times = np.array([[1], [1e3], [1e6], [1e12]]), np.array([1e-6, 1e-3, 1, 100, 2000])
    runs = run(text, times, {"fast": fast[:, 0]}, outputs=["cumulative_infections_W"])
    expected = fast / (fast - 0.1) * (np.exp(-0.1 * times) - np.exp(-fast * times))
    np.testing.assert_allclose(runs["W"], expected, rtol=1e-6)
    np.testing.assert_allclose(runs["cumulative_infections_W"], 10 * fast[:, 0], rtol=1e-6)
    assert (runs["status"] == RunStatus.OK).all()


def test_robertsons_stiff_problem(model_from):
    model = model_from("""
        compartments: {A: 1, B: 0, C: 0}
        flows: {A -> B: 0.04 * A, B -> A: 1e4 * B * C, B -> C: 3e7 * B^2}
    """)
    times = [1e-3, 40, 1e5, 1e9]
    expected = scipy_solution(model, times, method="LSODA", rtol=1e-9, atol=1e-24)
    np.testing.assert_allclose(states(epistudy.simulate(model, times, outputs=[]), model), expected, rtol=1e-6)


def test_a_stiff_compartment_is_right_between_steps(run):
    """An implicit method lands on cos t at the end of any step, however long, so only a check inside keeps it short."""
    times = np.linspace(1, 100, 300)
    runs = run("compartments: {X: 3}\nequations: {X: 1e9 * (2 + cos(t) - X) - sin(t)}", times, outputs=[])
    np.testing.assert_allclose(runs["X"], 2 + np.cos(times), rtol=1e-7)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("where(t >= 200, where(t < 201, 0.5, 0), 0)", 0.5),
        ("(t > 200) * (t < 200.001) * 1000", 1),
        ("max(0, 1 - abs(t - 200))", 1),
        ("where(sin(2*pi*t/365) > 0.9999, 0.5, 0)", 1.5 * 365 / math.pi * math.acos(0.9999)),
        ("where(t == 0, 5, 0) + where(t != 200, 0.001, 5)", 1),
        ("exp(-(t - 200)^2 / 0.02)", math.sqrt(0.02 * math.pi)),
        ("1 / (1 + ((t - 200) / 0.01)^4)", 0.01 * math.pi / math.sqrt(2)),
        ("1 / (1 + exp(-50 * (t - 200))) / (1 + exp(50 * (t - 201)))", 1),
        ("sin(pi * t / 500)^1000 / 10", 100 * math.comb(1000, 500) / 2**1000),
        ("where(t > 998, sqrt(t - 998), 0)", 2**1.5 / 1.5),
        ("(t / 1000)^30 / 10", 100 / 31),
    ],
)
def test_no_window_or_pulse_in_time_is_stepped_over(run, method, rate, integral):
    runs = run(f"compartments: {{S: 1}}\nflows:\n  S ->: ({rate}) * S", [1000], outputs=[])
    assert runs["S"].item() == pytest.approx(math.exp(-integral), rel=1e-6)
