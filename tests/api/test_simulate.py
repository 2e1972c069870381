import json
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import epistudy
from epistudy import EpistudyWarning, InputError
from epistudy.api import simulate as module

DECAY = """
    time_unit: day
    unit: people
    compartments: {X: start}
    parameters: {start: 100, half_life: {value: 10, range: [0, .inf]}, rate: log(2) / half_life}
    flows: {X ->: rate * X}
"""
GROUPS = """
    strata: {group: [low, high]}
    compartments: {X: [1, 2], Y: 0}
    parameters: {rate: [1, 2], scale: 1, mixing: [[1, 0], [0, 1]]}
    flows: {X ->: scale * rate * X, -> Y: mixing @ X}
"""


@pytest.fixture
def decay(model_from):
    return model_from(DECAY)


@pytest.fixture
def groups(model_from):
    return model_from(GROUPS)


def test_one_run_has_only_the_dimension_time(decay):
    runs = epistudy.simulate(decay, [0, 10, 20])
    assert dict(runs.sizes) == {"time": 3}
    np.testing.assert_allclose(runs["X"], [100, 50, 25])
    assert (runs["peak_X"], runs["peak_time_X"], runs["status"]) == (100, 0, 0)
    assert (runs["X"].units, runs["time"].units, runs["peak_time_X"].units) == ("people", "day", "day")
    assert runs["status"].flag_meanings.split()[:2] == ["ok", "underflow"]
    assert json.loads(runs.attrs["model"])["unit"] == "people"


def test_arrays_run_side_by_side_and_derived_values_follow(decay):
    runs = epistudy.simulate(decay, [10], {"half_life": [5, 10], "start": np.array([4, 8])})
    assert runs["X"].dims == ("run", "time")
    np.testing.assert_allclose(runs["final_X"], [1, 4])
    np.testing.assert_array_equal(runs["half_life"], [5, 10])
    table = epistudy.simulate(decay, [10], pd.DataFrame({"half_life": [5, 10], "start": [4, 8]}))
    xr.testing.assert_identical(table, runs)


def test_data_arrays_broadcast_by_name(decay):
    half_life = xr.DataArray([2.5, 5, 10], dims="half_life")
    starts = xr.DataArray([16, 32], coords={"town": ["small", "large"]})
    runs = epistudy.simulate(decay, [10], {"half_life": half_life, "X": starts})
    assert runs["X"].dims == ("half_life", "town", "time")
    assert runs["final_X"].sel(half_life=5, town="large") == pytest.approx(8)
    np.testing.assert_array_equal(runs["X_input"], [16, 32])


def test_a_dimension_named_after_a_compartment_does_not_hide_its_trajectory(decay):
    runs = epistudy.simulate(decay, [10], {"X": xr.DataArray([2, 4], dims="X")})
    assert runs["X"].sel(X_input=4).item() == pytest.approx(2)


def test_a_stacked_grid_keeps_its_labels(decay):
    grid = xr.DataArray([[1, 2], [3, 4]], coords={"a": [0, 1], "R0": [5, 6]}).stack(case=["a", "R0"])
    assert epistudy.simulate(decay, [10], {"start": grid})["final_X"].unstack().sel(a=1, R0=5) == pytest.approx(1.5)


def test_a_value_may_be_an_expression(decay):
    assert epistudy.simulate(decay, [10], {"half_life": "start / 20"})["final_X"] == pytest.approx(25)


def test_what_is_asked_for_is_what_is_kept(decay):
    assert set(epistudy.simulate(decay, [10], outputs=[])) == {"X", "status"}
    assert set(epistudy.simulate(decay, [10], outputs="final_X", trajectories=False)) == {"final_X", "status"}


def test_no_runs_and_no_span(decay):
    assert epistudy.simulate(decay, [0, 1], {"start": []})["X"].shape == (0, 2)
    assert epistudy.simulate(decay, [0])["final_X"] == 100


def test_outcomes_of_the_analysis_come_on_request():
    model = epistudy.load_model("seir_vaccination")
    runs = epistudy.simulate(model, [600], {"p": [0.1, 0.3]}, outputs=["R0", "equilibrium_I", "final_I"])
    np.testing.assert_allclose(runs["R0"], np.array([0.9, 0.7]) * 0.8 * 0.1 / (0.2 * 0.14))
    np.testing.assert_allclose(runs["final_I"], runs["equilibrium_I"], rtol=1e-6)


@pytest.mark.parametrize("labels", [["a", "b", "c"], [0, 1, 2], pd.MultiIndex.from_product([["x"], [1, 2, 3]])])
def test_series_are_paired_by_label(decay, labels, tmp_path):
    start, half_life = pd.Series([8, 16, 32], labels), pd.Series([1, 2, 4], labels).iloc[[2, 0, 1]]
    runs = epistudy.simulate(decay, [4], {"start": start, "half_life": half_life})
    np.testing.assert_allclose(runs["final_X"], [0.5, 4, 16])
    assert runs["half_life"].values.tolist() == [1, 2, 4]
    runs.to_netcdf(tmp_path / "runs.nc")


def test_data_arrays_are_paired_by_label_with_each_other_and_with_a_series(decay):
    start = xr.DataArray([8, 16], coords={"run": ["a", "b"]})
    for half_life in (pd.Series({"b": 2, "a": 1}), xr.DataArray([2, 1], coords={"run": ["b", "a"]})):
        runs = epistudy.simulate(decay, [4], {"start": start, "half_life": half_life})
        assert runs["final_X"].sel(run="b") == pytest.approx(4)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"half_life": pd.Series({"a": 1, "c": 2})}, "half_life has the labels a, c along 'run', but start has a, b"),
        ({"half_life": pd.Series([1, 2, 3], ["a", "b", "a"])}, "each once"),
        ({"half_life": pd.Series({"b": 1, "a": 2}), "rate": [1, 2]}, "give rate labels too"),
        ({"half_life": [pd.Series({"a": 1})]}, "labels would be ignored"),
    ],
)
def test_labels_that_cannot_be_paired_are_refused(decay, parameters, words):
    with pytest.raises(InputError, match=words):
        epistudy.simulate(decay, [1], {"start": pd.Series({"a": 1, "b": 2})} | parameters)


def test_rows_are_strata_only_if_they_are_labelled_so(groups):
    def rates(parameters):
        return -np.log(epistudy.simulate(groups, [1], parameters, outputs=[])["X"].isel(time=0) / [1, 2])

    np.testing.assert_allclose(rates({"scale": pd.Series({"high": 2, "low": 3})}), [3, 4])
    np.testing.assert_allclose(rates(pd.DataFrame({"rate": [4, 3]}, ["high", "low"])), [3, 4])
    np.testing.assert_allclose(rates(pd.DataFrame({"rate": [4, 3]})), [[4, 4], [3, 3]])


def test_filtered_rows_stay_runs_where_the_strata_are_numbered(model_from):
    model = model_from("{strata: {zone: [1, 2]}, compartments: {X: 1}, parameters: {k: 1}, flows: {X ->: k * X}}")
    table = pd.DataFrame({"k": [1.0, 2.0, 3.0]}).iloc[1:]
    for parameters in (table, {"k": table["k"]}):
        np.testing.assert_allclose(epistudy.simulate(model, [1], parameters)["final_X"], 2 * np.exp([-2, -3]))
    by_zone = epistudy.simulate(model, [1], table.rename_axis("zone"))
    np.testing.assert_allclose(by_zone["final_X"], np.exp([-2, -3]).sum())


def test_analyze_matches_labels_with_the_strata(model_from):
    model = model_from("""
        strata: {group: [low, high]}
        compartments: {S: [1, 3], I: 0.01}
        infected: [I]
        parameters: {beta: [1, 1]}
        flows: {S -> I: beta * S * I, I ->: I}
    """)
    beta = pd.Series({"high": 2, "low": 5})
    for value in (beta, beta.to_xarray()):
        assert epistudy.analyze(model, {"beta": value})["R0"] == pytest.approx(2 * 3.01)
    with pytest.raises(InputError, match="use low, high"):
        epistudy.analyze(model, {"beta": pd.Series({"hi": 2, "lo": 5})})


def test_the_dataset_can_be_saved(groups, tmp_path):
    runs = epistudy.simulate(groups, [0, 1], {"scale": [1, 2], "rate[low]": 3})
    runs.to_netcdf(tmp_path / "runs.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "runs.nc"), runs)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (3, [3, 3]),
        ([3, 4], [3, 4]),
        (pd.Series({"high": 4, "low": 3}), [3, 4]),
        (xr.DataArray([4, 3], coords={"group": ["high", "low"]}), [3, 4]),
        (pd.Series({"high": 4, "low": 3}).to_xarray(), [3, 4]),
        (pd.DataFrame({"high": [4, 6], "low": [3, 5]}), [[3, 4], [5, 6]]),
        ([pd.Series([3, 4]), pd.Series({"low": 5, "high": 6})], [[3, 4], [5, 6]]),
        ([[3, 4], [5, 6], [7, 8]], [[3, 4], [5, 6], [7, 8]]),
        (xr.DataArray([[3, 5], [4, 6]], dims=["group", "case"]), [[3, 4], [5, 6]]),
        (xr.DataArray([3, 4], dims="run"), [[3, 3], [4, 4]]),
    ],
)
def test_values_by_stratum(groups, rate, expected):
    runs = epistudy.simulate(groups, [1], {"rate": rate}, outputs=[])
    assert runs["X"].dims[-2:] == ("time", "group")
    np.testing.assert_allclose(runs["X"].isel(time=0), np.array([1, 2]) * np.exp(-np.array(expected)), rtol=1e-7)


@pytest.mark.parametrize(
    "mixing",
    [
        [[0, 1], [0, 0]],
        np.array([[[0, 1], [0, 0]]]),
        pd.DataFrame([[0, 0], [0, 1]], index=["high", "low"], columns=["low", "high"]),
        xr.DataArray([[0, 1], [0, 0]], dims=["group", "source"]),
    ],
)
def test_a_matrix_is_read_row_by_row(groups, mixing):
    runs = epistudy.simulate(groups, [50], {"mixing": mixing}, outputs=[])
    np.testing.assert_allclose(runs["Y"].squeeze(), [1, 0], atol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"times": 100}, "numpy.linspace"),
        ({"times": []}, "shape (0)"),
        ({"times": [0, 2, 1]}, "1 comes after 2"),
        ({"times": [-1, 1]}, "runs start at t = 0"),
        ({"times": [0, np.nan]}, "nan"),
        ({"times": pd.date_range("2020-01-01", periods=3)}, "real numbers"),
        ({"parameters": {"half_lfe": 1}}, "did you mean 'half_life'"),
        ({"parameters": {"half_life": [1, -1]}}, "outside its range"),
        ({"parameters": {"half_life": [1, np.nan]}}, "not a finite number"),
        ({"parameters": {"half_life": None}}, "real numbers"),
        ({"parameters": {"half_life": lambda t: t}}, "real numbers"),
        ({"parameters": {"X": -1}}, "negative"),
        (
            {"parameters": {"half_life": [1, 2], "start": [1, 2, 3]}},
            "start has 3 values along 'run', but half_life has 2",
        ),
        ({"parameters": {"half_life": np.ones((2, 2))}}, "shape (2, 2)"),
        ({"parameters": {"half_life": xr.DataArray([1, 2], dims="time")}}, "use an event"),
        ({"parameters": [1, 2]}, "mapping"),
        ({"outputs": ["peek_X"]}, "did you mean 'peak_X'"),
        ({"outputs": ["X"]}, "peak_X"),
        ({"outputs": ["R0"]}, "infected"),
        ({"times": np.arange(10**6), "parameters": {"start": np.ones(10**7)}}, "trajectories=False"),
        ({"rtol": 0}, "rtol is 0"),
        ({"atol": -1}, "atol is -1"),
        ({"threads": 0}, "threads is 0"),
        ({"model": "seir_vaccination"}, "load_model"),
    ],
)
def test_a_mistake_is_named(decay, arguments, words):
    with pytest.raises(InputError) as caught:
        epistudy.simulate(**{"model": decay, "times": [0, 1]} | arguments)
    assert words in str(caught.value)


def test_a_shape_that_does_not_fit_gives_both_shapes(groups):
    with pytest.raises(InputError, match=r"rate has shape \(3\), but group needs shape \(2\)"):
        epistudy.simulate(groups, [1], {"rate": [1, 2, 3]})
    with pytest.raises(InputError, match="use low, high"):
        epistudy.simulate(groups, [1], {"rate": pd.Series({"lo": 1, "hi": 2})})


def test_a_failure_warns_the_caller_with_compartment_and_time(model_from):
    model = model_from(GROUPS.replace("scale * rate * X", "scale * rate * rate"))
    with pytest.warns(EpistudyWarning, match=r"2 of 3 runs failed: X\[high\] went below zero at t = 0.25 in") as caught:
        epistudy.simulate(model, [1], {"scale": [0, 1, 2]}, outputs=[])
    assert caught[0].filename == __file__


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_in_a_terminal(decay, capsys, monkeypatch, terminal):
    monkeypatch.setattr(module, "PROGRESS_AFTER_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    epistudy.simulate(decay, [1], {"start": [1, 2, 3]})
    assert ("/3" in capsys.readouterr().err) == terminal
