"""Sweeps of other shapes and names, through the steps that Snakemake would run."""

import csv

import numpy as np
import pytest
import xarray as xr

from epistudy.pipeline.manifests import begin
from epistudy.pipeline.prepare import load_studies, prepare
from tests.pipeline.runs import run_task

AGES = """\
strata: {age: [0-4 y, adult]}
compartments: {S: [0.5, 0.49], I: [0, 0.01], R: 0}
infected: [I]
parameters: {β: 1, R0: 1, p: [0, 0]}
flows:
  S -> I: R0 * β * (1 - p) * S * sum(I)
  I -> R: 0.5 * I
"""
DECAY = "compartments: {X: 2}\nparameters: {k: 1}\nflows:\n  X ->: k * X\n"
RULES = ("evaluate_sweep", "gather_sweep", "gather_trajectories", "tabulate_thresholds", "evaluate_baseline")


@pytest.fixture
def swept(tmp_path, monkeypatch):
    def sweep(model, study):
        (tmp_path / "model.yaml").write_text(model, encoding="utf-8")
        (tmp_path / "trial.yaml").write_text(f"model: model.yaml\n{study}", encoding="utf-8")
        plan = prepare(load_studies([tmp_path / "trial.yaml"]), tmp_path / "results")
        begin(plan)
        for task in (task for task in plan.tasks if task.rule in RULES):
            run_task(plan, task)
        return plan.results / "trial"

    # A chunk for each point, or nearly.
    monkeypatch.setenv("EPISTUDY_CHUNK_SECONDS", "0.0001")
    return sweep


def test_elements_greek_letters_initial_values_and_names_that_clash(swept):
    axes = '{"p[0-4 y]": [0, 0.5], β: [1, 2, 3], R0: [1, 3], R: [0]}'
    folder = swept(AGES, f"time: [0, 1]\noutputs: [R0, peak_I_by_age]\nsweep: {axes}")
    sweep, curves = xr.load_dataset(folder / "sweep.nc"), xr.load_dataset(folder / "trajectories.nc")
    assert sweep["R0"].dims == ("p[0-4 y]", "β", "R0_input", "R_input")
    assert sweep["p[0-4 y]"].attrs["setting"] == "p[0-4 y]"
    # The infected adults count as susceptible in the disease-free state, so each age is half of the people.
    expected = 2 * (1 - sweep["p[0-4 y]"] / 2) * sweep["β"] * sweep["R0_input"]
    np.testing.assert_allclose(sweep["R0"].squeeze(), expected)
    assert sweep["peak_I_by_age"]["age"].values.tolist() == ["0-4 y", "adult"]
    assert curves["S"].dims == (*sweep["R0"].dims, "time", "age")
    assert (curves["S"].sel(time=0, age="adult") == 0.49).all()
    rows = list(csv.reader((folder / "thresholds.csv").read_text(encoding="utf-8").splitlines()))
    assert rows[0][:8] == ["p[0-4 y]", "β", "R0_input", "R_input", "R0", "R0_unvaccinated", "p_min", "p_min_status"]
    assert rows[-1][:8] == ["0.5", "3.0", "3.0", "0.0", "13.5", "", "", ""]


def test_points_from_a_file_and_a_model_with_no_infection(swept, tmp_path):
    (tmp_path / "draws.csv").write_text("k,X\n0.5,1\n0.25,4\n0.5,1\n")
    folder = swept(DECAY, "time: [0, 2]\nsweep: {file: draws.csv}")
    final = xr.load_dataset(folder / "sweep.nc")["final_X"]
    assert (final.dims, final["k"].values.tolist()) == (("run",), [0.5, 0.25, 0.5])
    np.testing.assert_allclose(final, final["X_input"] * np.exp(-2 * final["k"]), rtol=1e-7)
    assert sorted(path.name for path in folder.iterdir()) == ["baseline.nc", "sweep.nc", "trajectories.nc"]


def test_a_study_of_its_baseline_alone(swept):
    folder = swept(AGES, "")
    assert xr.load_dataset(folder / "sweep.nc")["R0"].item() == pytest.approx(2)
    assert (folder / "thresholds.csv").read_text().splitlines()[1] == "2,,,,1.98,0.49"
    assert not (folder / "trajectories.nc").exists()
