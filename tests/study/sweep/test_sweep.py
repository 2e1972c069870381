import itertools
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epistudy.study.lint import lint_study
from epistudy.study.spacing import linear_grid, log_grid
from tests.study.support import AGES, SIR, problems_of, study_from


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(2, 50), st.integers(-12, 6))
def test_grid_values_are_the_decimals_that_one_would_type(first, step, points, exponent):
    typed = [f"{first + i * step}e{exponent}" for i in range(points)]
    assert linear_grid(Fraction(typed[0]), Fraction(typed[-1]), points).tolist() == list(map(float, typed))


def test_a_log_grid_has_round_values_and_its_ends_as_given():
    assert log_grid(Fraction("3e-7"), Fraction("0.003"), 5).tolist() == [3e-7, 3e-6, 3e-5, 3e-4, 3e-3]
    assert log_grid(Fraction(1, 3), Fraction(3, 2), 3).tolist() == [1 / 3, 0.707107, 1.5]


def test_a_fine_log_grid_keeps_its_spacing():
    values = log_grid(Fraction(1), Fraction("1.001"), 5001)
    np.testing.assert_allclose(np.diff(np.log(values)), np.log(1.001) / 5000, rtol=2e-3)


def test_points_come_in_c_order_for_any_cut(tmp_path):
    sweep = study_from(tmp_path, "sweep: {p: {from: 0, to: 30%, points: 4}, beta: [2, 1/4], I: 0.01}").sweep
    assert (sweep.names, sweep.shape, sweep.size) == (("p", "beta", "I"), (4, 2, 1), 8)
    rows = [row for start in (0, 3, 6) for row in zip(*sweep.values(start, start + 3).values(), strict=True)]
    assert rows == list(itertools.product([0, 0.1, 0.2, 0.3], [0.25, 2], [0.01]))


def test_no_sweep_is_one_point(tmp_path):
    sweep = study_from(tmp_path, "").sweep
    assert (sweep.shape, sweep.size, sweep.values(0, 1)) == ((), 1, {})


def test_a_billion_points_are_checked_without_building_them(tmp_path):
    text = """
        sweep:
          beta: {from: 0, to: 1, points: 10}
          p: {from: 0, to: 0.9, points: 10000}
          seed: {from: 0, to: %s, points: 10000}
    """
    tracemalloc.start()
    sweep = study_from(tmp_path, text % "0.1").sweep
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
    assert {name: values.tolist() for name, values in sweep.values(10**9 - 1).items()} == {
        "beta": [1],
        "p": [0.9],
        "seed": [0.1],
    }
    (problem,) = problems_of(tmp_path, text % "0.100001")
    assert "the initial value of S is negative" in problem.cause and problem.place.line == 5


def test_only_points_of_the_grid_are_held_to_ranges(tmp_path):
    """With the baseline's seed, p = 1 would leave S below zero."""
    assert study_from(tmp_path, "sweep: {p: [0, 1], seed: [0]}").sweep.size == 2


def test_elements_can_be_swept(tmp_path):
    study = study_from(
        tmp_path, "sweep:\n  p[ child ]: [0, 1]\n  contacts[child, adult]: [1, 2]\n  contacts: [1]", AGES
    )
    assert study.sweep.names == ("p[child]", "contacts[child,adult]", "contacts")
    assert ["the elements of contacts differ" in warning.cause for warning in study.warnings] == [True]


@pytest.mark.parametrize(
    "table",
    [
        "beta,p\n0.5,0.25\n0.2,0\n",
        "Draws of the posterior\n\nbeta;p\n0,5;0,25\n\n0,2;0\n",
        "Beta\tP\n0.5\t0.25\n0.2\t0\n",
        '"","beta","p"\n"1",0.5,0.25\n"2",0.2,0\n',
        "# Stan\nlp__,.chain,beta,p,draw\n-3,1,0.5,0.25,1\n-4,1,0.2,0,2\n",
    ],
)
def test_points_from_a_file(table, tmp_path):
    sweep = study_from(tmp_path, "sweep: {file: points.csv}", points_csv=table).sweep
    assert (sweep.rows, sweep.shape) == (True, (2,))
    assert {name: values.tolist() for name, values in sweep.values().items()} == {"beta": [0.5, 0.2], "p": [0.25, 0]}


@pytest.mark.parametrize(
    ("table", "line", "words"),
    [
        ("0.5,0.2\n0.1,0.1\n", 1, "no header"),
        ("bta,p\n0.5,0.2\n", 1, "did you mean 'beta'"),
        ("p,p\n0.5,0.2\n", 1, "swept twice"),
        ("draw\n1\n", 1, "no column names a parameter"),
        ("beta,p\n0.5,0.2\n\n0.1,1.2\n", 4, "outside its range"),
        ("days\n" + "5\n" * 40 + "0.5\n5\n0.1\n", 42, "gamma is 2, outside its range"),
    ],
)
def test_a_mistake_in_the_points_has_its_line(table, line, words, tmp_path):
    (problem,) = problems_of(tmp_path, "sweep: {file: points.csv}", points_csv=table)
    assert words in str(problem)
    assert (problem.place.file, problem.place.line) == (str(tmp_path / "points.csv"), line)


LEAKY = (
    SIR.replace("S -> I: incidence", "S -> I: incidence\n  R -> I: leak * p * I")
    .replace("  seed: 1e-3", "  seed: 1e-3\n  leak: 0\n  spare: 1\n  cut: 0.5\n  late: 0")
    .replace("gamma * I", "(gamma + late * cut) * I")
)


@pytest.mark.parametrize(
    ("text", "idle"),
    [
        ("sweep: {beta: [1, 2], days: [3, 4], seed: [0.1, 0.2]}", []),
        ("sweep: {I: [0.1, 0.2]}", []),
        ("sweep: {spare: [1, 2], beta: [1, 2]}", ["spare"]),
        ("sweep: {days: [3, 4], gamma: [0.1, 0.2]}", ["days"]),
        ("sweep: {days: [3, 4]}\noutputs: [critical_gamma]", []),
        ("sweep: {leak: [0, 1]}\noutputs: [R0]", ["leak"]),
        ("sweep: {leak: [0, 1]}\noutputs: [p_min]", []),
        ("sweep: {leak: [0, 1], p: [0, 0.5]}\noutputs: [R0]", []),
        ("sweep: {cut: [0, 1]}", ["cut"]),
        ("sweep: {cut: [0, 1]}\ntime: [9]", []),
    ],
)
def test_a_swept_parameter_that_changes_nothing(text, idle, tmp_path):
    study = study_from(tmp_path, text, LEAKY + "events: [{at: 5, set: {late: 1}}]")
    assert [(p.cause, p.place.line) for p in lint_study(study)] == [(f"sweeping {n} changes nothing", 2) for n in idle]


def test_runs_that_end_before_any_event(tmp_path):
    (problem,) = lint_study(study_from(tmp_path, "time: [4]", SIR + "events: [{at: 5, set: {beta: 0}}]"))
    assert "before the model's first event at 5" in problem.cause


def test_a_parameter_with_text_in_its_cells_is_not_dropped_as_a_column_of_labels(tmp_path):
    (problem,) = problems_of(tmp_path, "sweep: {file: draws.csv}", draws_csv="beta,days\n0.3,5\nNA,6\nNA,7\n")
    assert (problem.place.line, problem.cause) == (3, "'NA' is not a number, in the column 'beta'")
