"""Definitions at the output times, which the kernel writes for `Request.curves`."""

from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epistudy.model.categories import RunStatus
from epistudy.model.points import Points
from epistudy.solver import solve as solve_module
from epistudy.solver.ode_system import Request
from epistudy.solver.solve import SolverOptions, solve
from tests.reference import scipy_solution


def solve_with_trajectories(points, times, request, **options):
    model, times = points.model, np.asarray(times, float)
    trajectories = np.empty((len(model.compartments), len(points), model.n_strata, len(times)))
    return solve(points, times, request, SolverOptions(**options), trajectories), trajectories


def curves_of(model, times, names, varied=None, **options):
    return solve(
        Points(model, varied), np.asarray(times, float), Request(curves=names), SolverOptions(**options)
    ).curves


def test_curves_match_closed_forms(model_from, method):
    model = model_from("""
        compartments: {X: 2}
        parameters: {k: 0.3}
        definitions: {outflow: k * X, wave: X^2 * cos(t), half_life: log(2) / k, seven: 7, same: X, clock: t}
        flows: {X ->: outflow}
    """)
    k, times = np.array([[0.1], [0.3], [1.0], [2.0], [0.5]]), np.linspace(0, 5, 37)
    x = 2 * np.exp(-k * times)
    expected = {"outflow": k * x, "wave": x**2 * np.cos(times), "half_life": np.log(2) / k, "seven": 7}
    expected |= {"same": x, "clock": times}
    curves = curves_of(model, times, tuple(expected), {"k": k[:, 0]})
    assert list(curves) == list(expected)
    for name, values in expected.items():
        assert curves[name].shape == (5, 1, 37)
        np.testing.assert_allclose(curves[name][:, 0], np.broadcast_to(values, x.shape), rtol=1e-6)


@pytest.mark.parametrize("times", [np.arange(9) / 10, np.arange(9) * 0.1], ids=["divided", "multiplied"])
def test_rounding_does_not_make_a_curve_one_event_late(model_from, method, times):
    model = model_from("""
        compartments: {X: 0}
        parameters: {k: 0}
        definitions: {K: k + 0.5}
        equations: {X: 0}
        events: [{at: 0.1, every: 0.1, set: {k: k + 1, X: X + 1}}]
    """)
    np.testing.assert_array_equal(curves_of(model, times, ("K",))["K"][0, 0], np.arange(9) + 0.5)


def test_events_at_the_start_and_the_end_can_set_a_parameter_from_the_state(model_from, method):
    model = model_from("""
        compartments: {X: 1}
        parameters: {remembered: 0, first: 0}
        definitions: {memory: remembered, gain: X - remembered}
        equations: {X: 1}
        events: [{at: first, every: 2, set: {remembered: X}}]
    """)
    first, times = np.array([[0], [0.75], [4], [5]]), np.arange(9) / 2
    curves = curves_of(model, times, ("memory", "gain"), {"first": first[:, 0]})
    memory = np.where(times >= first, 1 + first + (times - first) // 2 * 2, 0)
    np.testing.assert_allclose(curves["memory"][:, 0], memory, rtol=1e-12)
    np.testing.assert_allclose(curves["gain"][:, 0], 1 + times - memory, atol=1e-12)
    assert curves_of(model, [0], ("memory",))["memory"].tolist() == [[[1.0]]]


def test_comparisons_are_made_at_the_output_time_itself(model_from, method):
    model = model_from("""
        compartments: {X: 1}
        definitions:
          from_two: where(t >= 2, 1, 0)
          after_two: where(t > 2, 1, 0)
          capped: min(X, 0.5)
        flows: {X ->: 0.2 * X * (1 + after_two)}
    """)
    times = np.arange(13) / 2
    curves = curves_of(model, times, ("from_two", "after_two", "capped"))
    np.testing.assert_array_equal(curves["from_two"][0, 0], times >= 2)
    np.testing.assert_array_equal(curves["after_two"][0, 0], times > 2)
    x = np.exp(-0.2 * (times + np.maximum(times - 2, 0)))
    np.testing.assert_allclose(curves["capped"][0, 0], np.minimum(x, 0.5), rtol=1e-6)


def test_in_a_run_that_slides_a_definition_has_the_mean_that_holds_the_state_there(model_from):
    model = model_from("""
        compartments: {X: 0}
        definitions: {open: X > 1}
        equations: {X: 2 - (2 + t) * open}
    """)
    times = np.linspace(0, 3, 11)
    request = Request(peaks=(("open", False),), final_definitions=("open",), curves=("open",))
    solution, trajectories = solve_with_trajectories(Points(model), times, request)
    np.testing.assert_allclose(trajectories[0, 0, 0, 2:], 1, rtol=1e-6)
    curve = solution.curves["open"][0, 0]
    np.testing.assert_allclose(curve, np.where(times > 0.5, 2 / (2 + times), 0), rtol=1e-2)
    assert curve[-1] == solution.final_definitions[0, 0]
    assert curve.max() <= solution.peak[0, 0] == pytest.approx(2 / 2.5, rel=1e-2)


@pytest.mark.parametrize("contact", [2.0, [2.0, 2.0]], ids=["shared matrix", "matrix in each lane"])
def test_curves_over_strata_agree_with_scipy(model_from, method, contact):
    model = model_from("""
        strata: {age: [young, middle, old]}
        compartments: {S: [0.3, 0.4, 0.299], I: [0, 0, 0.001], R: 0}
        infected: [I]
        parameters:
          contacts: [[3, 2, 1], [1, 4, 1], [0.5, 1, 2]]
          gamma: [0.25, 0.2, 0.1]
        definitions:
          N: S + I + R
          force: 0.05 * (1 + 0.3 * sin(t / 9)) * (contacts @ (I / N))
          prevalence: sum(I) / sum(N)
          duration: 1 / gamma
        flows: {S -> I: force * S, I -> R: gamma * I}
    """)
    times = np.linspace(0, 120, 31)
    expected = Points(model).scope(scipy_solution(model, times, rtol=1e-10, atol=1e-16), times)
    curves = curves_of(model, times, ("N", "force", "prevalence", "duration"), {"contacts[young,middle]": contact})
    assert [curve.shape[1:] for curve in curves.values()] == [(3, 31), (3, 31), (1, 31), (3, 31)]
    for name, curve in curves.items():
        np.testing.assert_allclose(
            curve[-1].T.squeeze(), np.broadcast_to(expected[name], curve[-1].T.squeeze().shape), rtol=1e-6
        )


def test_a_stiff_run_has_its_curves_from_the_second_method(model_from, monkeypatch):
    model = model_from("""
        compartments: {X: 1, Y: 0}
        parameters: {fast: 1}
        definitions: {product: X * Y}
        equations: {X: -0.1 * X * (1 + Y), Y: fast * (X - Y)}
    """)
    solved, run_rows = [], solve_module.run_rows

    def recording(kernel, arguments, rows, *others):
        solved.append(rows.tolist())
        run_rows(kernel, arguments, rows, *others)

    monkeypatch.setattr(solve_module, "run_rows", recording)
    times, rates = np.linspace(0, 30, 16), [1.0, 1e6]
    curve = curves_of(model, times, ("product",), {"fast": rates})["product"]
    assert solved == [[0, 1], [1]]

    def derivatives(time, state, fast):
        x, y = state
        return [-0.1 * x * (1 + y), fast * (x - y)]

    for values, fast in zip(curve[:, 0], rates, strict=True):
        x, y = solve_ivp(derivatives, (0, 30), [1, 0], "Radau", times, args=(fast,), rtol=1e-10, atol=1e-14).y
        np.testing.assert_allclose(values, x * y, rtol=1e-6)


MIXED = """
    compartments: {S: 0.999, I: 0.001, W: 0}
    infected: [I, W]
    parameters: {beta: 0.5, fast: 1, doses: 0, day: 50}
    definitions:
      force: beta * (1 + 0.3 * cos(t / 50)) * W
      unused: where(I > 0.01, exp(-t) * I^7, 1 / (S - 0.5))
      infectious: I
    flows:
      S -> I: force * S
      I ->: where(t > 100, 0.3, 0.2) * I
      -> W: fast * I
      W ->: fast * W
      S ->: doses
    events: [{at: day, set: {I: I / 2, beta: beta * S}}]
"""
RANDOM = np.random.default_rng(0)
VARIED = {
    "beta": RANDOM.uniform(0.1, 1, 60),
    "fast": RANDOM.choice([1, 10, 1e6], 60),
    "doses": RANDOM.choice([0, 0, 0.01], 60),
    "day": RANDOM.uniform(0, 300, 60),
}
TIMES = np.linspace(0, 200, 23)
REQUEST = Request(peaks=(("I", False),), final_definitions=("force",), curves=("force", "unused", "infectious"))


def test_asking_for_curves_changes_no_other_result(model_from):
    points = Points(model_from(MIXED), VARIED)
    solution, trajectories = solve_with_trajectories(points, TIMES, REQUEST)
    plain, plain_trajectories = solve_with_trajectories(points, TIMES, replace(REQUEST, curves=()))
    assert plain.curves == {}
    np.testing.assert_array_equal(trajectories, plain_trajectories)
    for name in {field.name for field in fields(plain)} - {"curves", "negative_entry", "still_rising"}:
        np.testing.assert_array_equal(getattr(solution, name), getattr(plain, name))
    np.testing.assert_array_equal(solution.curves["infectious"], trajectories[1])
    np.testing.assert_array_equal(solution.curves["force"][:, 0, -1], solution.final_definitions[0])


def test_a_failed_run_has_no_curves(model_from):
    solution = solve(Points(model_from(MIXED), VARIED), TIMES, REQUEST, SolverOptions())
    failed = solution.status > RunStatus.UNDERFLOW
    assert 0 < failed.sum() < len(failed)
    for curve in solution.curves.values():
        assert np.isnan(curve[failed]).all()
        assert np.isfinite(curve[~failed]).all()


def test_curves_have_the_same_bits_in_any_batch_or_thread_and_without_trajectories(model_from):
    points = Points(model_from(MIXED), VARIED)
    together, _ = solve_with_trajectories(points, TIMES, REQUEST)
    for rows, threads in [(np.arange(60), 3), (np.arange(59, 0, -7), 1), (np.array([5]), 1)]:
        some = solve(points.take(rows), TIMES, REQUEST, SolverOptions(threads=threads))
        for name, curve in some.curves.items():
            np.testing.assert_array_equal(curve, together.curves[name][rows])


def test_progress_counts_each_run_once(model_from):
    counts = []
    solve(Points(model_from(MIXED), VARIED), TIMES, REQUEST, SolverOptions(on_progress=counts.append))
    assert sum(counts) == 60
