"""Whole studies from Python: the same results as the workflow's, from a file or from a mapping."""

import doctest
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from ruamel.yaml import YAML

import epistudy
from epistudy import EpistudyWarning, InputError
from epistudy.api import resources
from epistudy.api import run as run_module
from tests.pipeline.runs import MODEL, STUDY
from tests.report.runs import run_here

pytestmark = pytest.mark.filterwarnings("ignore::epistudy.EpistudyWarning")

DATASETS = ("baseline", "sweep", "trajectories", "scenarios", "sensitivity")
# R0 = beta / gamma
SIR = {
    "compartments": {"S": 0.99, "I": 0.01, "R": 0},
    "infected": ["I"],
    "parameters": {"beta": 0.3, "gamma": 0.1},
    "flows": {"S -> I": "beta * S * I", "I -> R": "gamma * I"},
}
# Its keys are not in alphabetical order, and it has strata, an event, a definition and a parameter called R0.
AGES = """\
strata: {age: [young, old]}
compartments: {S: [0.5, 0.49], I: [0, 0.01], R: 0}
infected: [I]
vaccination: p
parameters: {p: {value: [0, 0.1], range: [0, 1]}, mixing: [[2, 1], [1, 1.5]], R0: 1.5, gamma: 1/3}
definitions: {force: R0 * gamma * (mixing @ I)}
flows: {S -> I: (1 - p) * force * S, I -> R: gamma * I, R -> S: 0.01 * R}
events: [{at: 5, set: {R0: 0.7 * R0}}]
"""
AGES_STUDY = """\
model: ages_model.yaml
time: {stop: 20, points: 5}
sweep: {file: points.csv}
outputs: [R0, peak_I_by_age, final_force_by_age, regime]
scenarios: {mild: {R0: R0 / 2}}
figures: {force: {show: ["force[young]"], scenarios: [baseline, mild]}}
sensitivity:
  samples: 64
  methods: [sobol, prcc, morris]
  outputs: [peak_I]
  inputs: {gamma: {percent: 10}, I: {percent: 5}}
"""


def assert_same_results(first, second):
    for name in DATASETS:
        one, other = getattr(first, name), getattr(second, name)
        xr.testing.assert_identical(one, other)
        for key, variable in one.variables.items():
            if variable.dtype.kind in "fi":
                assert (variable.dtype, variable.values.tobytes()) == (other[key].dtype, other[key].values.tobytes())
    assert first.analysis == second.analysis
    pd.testing.assert_frame_equal(first.thresholds, second.thresholds, check_exact=True)
    assert (first.claims is None and second.claims is None) or first.claims.equals(second.claims)


def test_run_gives_the_bits_of_the_workflow(finished, monkeypatch):
    # Many small blocks on two threads here, against one chunk in a process of its own there.
    monkeypatch.setattr(run_module, "SECONDS_PER_BLOCK", 0)
    monkeypatch.setattr(run_module, "FEWEST_POINTS_PER_BLOCK", 7)
    with epistudy.load_results(finished / "results/small") as stored:
        assert_same_results(epistudy.run(finished / "small.yaml", threads=2), stored)


def test_so_it_does_with_strata_events_and_points_from_a_file(tmp_path):
    files = {"ages_model.yaml": AGES, "ages.yaml": AGES_STUDY, "points.csv": "R0,p[young],I\n1,0,0.01\n2.5,0.3,0.02\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    run_here([tmp_path / "ages.yaml"], tmp_path / "results", draw=False)
    with epistudy.load_results(tmp_path / "results/ages") as stored:
        assert_same_results(epistudy.run(str(tmp_path / "ages.yaml")), stored)


def test_a_mapping_gives_what_its_file_gives(tmp_path):
    (tmp_path / "model.yaml").write_text(MODEL)
    (tmp_path / "study.yaml").write_text(STUDY)
    study, model = (YAML(typ="safe").load(text) for text in (STUDY, MODEL))
    from_file = epistudy.run(tmp_path / "study.yaml")
    for given in (model, epistudy.load_model(model), tmp_path / "model.yaml"):
        assert_same_results(epistudy.run(study | {"model": given}), from_file)


def test_a_run_writes_nothing_and_reads_paths_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("points.csv").write_text("beta\n0.2\n0.5\n")
    results = epistudy.run({"model": SIR, "sweep": {"file": "points.csv"}})
    np.testing.assert_allclose(results.sweep["R0"], [2, 5])
    assert [path.name for path in tmp_path.iterdir()] == ["points.csv"]


def test_what_a_study_lacks_is_none():
    results = epistudy.run({"model": SIR | {"infected": []}, "time": [1], "trajectories": False})
    lacking = ("trajectories", "scenarios", "sensitivity", "analysis", "thresholds", "claims")
    assert [getattr(results, name) for name in lacking] == [None] * len(lacking)
    assert repr(results) == "<Results of study 'study': baseline, sweep>"


def test_arrays_ranges_and_numpy_numbers_are_read_exactly():
    beta = np.linspace(0.1, 1.234, 7)
    study = {"model": SIR, "time": range(3), "sweep": {"beta": beta}, "parameters": {"gamma": np.float64(1.234)}}
    results = epistudy.run(study | {"trajectories": np.True_})
    assert results.sweep["beta"].values.tolist() == beta.tolist()
    assert results.trajectories["time"].values.tolist() == [0, 1, 2]
    np.testing.assert_allclose(results.thresholds["R0"], beta / 1.234, rtol=1e-11)


def test_a_run_warns_of_its_study_and_of_its_results():
    model = SIR | {"parameters": SIR["parameters"] | {"unused": 1}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpistudyWarning)
        epistudy.run({"model": model, "time": [1], "sweep": {"unused": [1, 2]}})
    said = "\n".join(str(warning.message) for warning in caught)
    assert "study['sweep']['unused']: sweeping unused changes nothing" in said
    assert "sweep: In all 2 runs the infected are still rising" in said
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ({"model": SIR, "sweep": {"betta": [1]}}, "study['sweep']['betta']: model 'model' has no parameter 'betta'"),
        ({"model": SIR | {"flows": {"S -> I": "bta * S"}}}, "study['model']['flows']['S -> I']: unknown name 'bta'"),
        ({"model": SIR, "Time": {"stop": -1}}, "study['Time']: 'time' is reversed"),
        ({"model": SIR, "sweep": {"beta": {0.1, 0.2}}}, "study['sweep']['beta']: a value of the type set"),
        ({"model": SIR, "sweep": {"beta": [0.1, np.nan]}}, "study['sweep']['beta']"),
        ({"model": SIR, "parameters": {"beta": pd.Series({"old": 1, "young": 2})}}, "has labels"),
        ({"sweep": {"beta": [1]}}, "the key 'model' is missing"),
        (SIR, "this is a model, where a study is needed"),
        ("seir_vaccination", "this is a model, where a study is needed"),
        (["a.yaml", "b.yaml"], "not list"),
        ("absent.yaml", "absent.yaml"),
    ],
)
def test_a_mistake_is_placed_and_named(study, words):
    with pytest.raises(InputError) as caught:
        epistudy.run(study)
    assert words in str(caught.value)


def test_a_model_is_not_a_study_and_a_study_is_not_a_model():
    with pytest.raises(InputError, match=r"write run\(\{'model': model"):
        epistudy.run(epistudy.load_model(SIR))
    with pytest.raises(InputError, match="this is a study, where a model is needed"):
        epistudy.load_model({"model": "seir_vaccination", "sweep": {}})


def test_a_study_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(run_module, "available_memory", lambda: 10**9)
    axis = {"from": 0.1, "to": 1, "points": 1000}
    study = {"model": SIR, "time": {"stop": 9, "points": 100}, "sweep": {"beta": axis, "gamma": axis}}
    with pytest.raises(InputError) as caught:
        epistudy.run(study)
    needed = re.search(r"needs about ([\d.]+) GB of memory, and 1 GB are available", str(caught.value))
    # A million points, 100 times and 3 compartments are 2.4 GB. The outcomes and the working memory are less.
    assert 2.4 < float(needed[1]) < 2 * 2.4
    assert "'epistudy run STUDY.yaml'" in str(caught.value)
    assert "trajectories: false" in str(caught.value)


def test_the_limit_of_a_container_counts(tmp_path, monkeypatch):
    limits = {"absent": None, "unlimited": "max\n", "small": "1000\n"}
    for name in ("unlimited", "small"):
        (tmp_path / name).write_text(limits[name])
    monkeypatch.setattr(resources, "_CONTAINER_LIMITS", [tmp_path / "absent", tmp_path / "unlimited"])
    assert resources.available_memory() > 10**6
    monkeypatch.setattr(resources, "_CONTAINER_LIMITS", [tmp_path / name for name in limits])
    assert resources.available_memory() == 0


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_in_a_terminal(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    epistudy.run({"model": SIR, "sweep": {"beta": [1, 2, 3]}})
    assert ("3/3" in capsys.readouterr().err) == terminal


@pytest.mark.parametrize("name", ["load_model", "simulate", "analyze", "run"])
def test_the_examples_in_the_docstrings_run(name):
    (examples,) = doctest.DocTestFinder().find(getattr(epistudy, name), globs={})
    outcome = doctest.DocTestRunner().run(examples)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_none_leaves_a_key_out():
    results = epistudy.run({"model": SIR, "sensitivity": None, "time": None, "claims": None})
    assert (results.sensitivity, results.trajectories, results.claims) == (None, None, None)


def test_a_claim_given_as_a_float_gets_a_warning():
    with pytest.warns(epistudy.EpistudyWarning, match=r"study\['claims'\]\[0\]\['printed'\].*trailing zeros"):
        epistudy.run({"model": SIR, "claims": [{"outcome": "R0", "printed": 2.30}]})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"time": np.array([1, 2], "timedelta64[D]").astype("timedelta64[ns]")}, "dates and durations"),
        ({"sweep": pd.DataFrame({"beta": [0.3, 0.4]})}, "{'file': 'NAME.csv'}"),
        ({"parameters": pd.Series({"beta": 0.3})}, ".to_dict()"),
        ({"parameters": {"beta": "np.exp(-1)"}}, "leave out 'np.'"),
        ({"sensitivity": True}, "give a dict"),
        ({"scenarios": {1: {}, "1": {}}}, "the key '1' is given twice"),
    ],
)
def test_a_habit_from_python_gets_a_remedy_in_python(keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        epistudy.run({"model": SIR, **keys})


def test_a_model_cannot_be_changed():
    with pytest.raises(TypeError, match=re.escape("pass {'beta': ...} to simulate")):
        epistudy.load_model(SIR).parameters["beta"] = 0.9
