"""What one run leaves behind, held to closed forms and to SciPy."""

import csv
import json
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr

from epistudy.model.load import read_model
from epistudy.results import model_of
from tests.pipeline.runs import public_files
from tests.reference import scipy_solution

DATASETS = ["baseline.nc", "sweep.nc", "trajectories.nc", "scenarios.nc", "sensitivity.nc"]


def dataset(finished, name):
    return xr.load_dataset(finished / "results/small" / name)


def table(finished, name):
    return list(csv.DictReader((finished / "results" / name).read_text().splitlines()))


def test_every_file_is_there_and_no_chunk_is_left(finished):
    files = {name for name in public_files(finished / "results") if "figures/" not in name}
    of_study = [*DATASETS, "study.json", "analysis.json", "claims.json", "thresholds.csv"]
    assert files == {"report.html", "thresholds.csv", "claims.csv", *(f"small/{name}" for name in of_study)}
    assert {path.suffix for path in finished.glob("results/small/figures/*unprotected*")} == {".png", ".pdf"}
    assert not [*finished.rglob("*.npz"), *finished.rglob(".epistudy-partial-*")]


def test_the_run_tells_its_size_its_progress_and_its_answer(finished):
    said = (finished / "said.txt").read_text()
    assert "small: 12 points and" in said
    assert "16 jobs in all, needing up to" in said
    assert "16 of 16 jobs done" in said
    assert "small: outbreak, which peaks at " in said
    assert "; R0 = 3.2 with vaccination, p_min = 0.75 (attainable)" in said
    assert "rule gather_sweep" not in said
    assert "rule gather_sweep" in (finished / "results/.epistudy/snakemake.log").read_text()


def test_sweep(finished):
    sweep = dataset(finished, "sweep.nc")
    assert sweep["R0"].dims == ("p", "beta")
    assert sweep["p"].values.tolist() == [0, 0.3, 0.6, 0.9]
    np.testing.assert_allclose(sweep["R0"], 4 * (1 - sweep["p"]) * sweep["beta"], rtol=1e-12)
    np.testing.assert_allclose(sweep["p_min"].sel(p=0.3), [0, 0.5, 0.75], rtol=1e-9)
    status = sweep["p_min_status"].sel(p=0)
    meanings = dict(zip(status.attrs["flag_values"], status.attrs["flag_meanings"].split(), strict=True))
    assert [meanings[value] for value in status.values] == ["not_needed", "attainable", "attainable"]


@pytest.mark.parametrize(
    ("file", "where", "parameters"),
    [
        ("trajectories.nc", {"p": 0.6, "beta": 0.5}, {"p": 0.6, "beta": 0.5}),
        ("scenarios.nc", {"scenario": "none"}, {"p": 0}),
        ("baseline.nc", {}, {}),
    ],
)
def test_trajectories(finished, file, where, parameters):
    stored = dataset(finished, file).sel(where)
    expected = scipy_solution(read_model(finished / "model.yaml"), np.linspace(0, 40, 9), parameters)
    np.testing.assert_allclose(np.stack([stored[name] for name in "SIR"], axis=1), expected, rtol=1e-6)


def test_sensitivity(finished):
    # R0 is a product of independent factors, whose squared coefficients of variation are 1/27 and 1/12.
    variance = (1 + 1 / 27) * (1 + 1 / 12) - 1
    indices = dataset(finished, "sensitivity.nc")["S1"].sel(output="R0", parameter=["p", "beta"])
    np.testing.assert_allclose(indices, [1 / 27 / variance, 1 / 12 / variance], atol=0.03)


def test_thresholds(finished):
    figures = {"R0": "3.2", "R0_unvaccinated": "4", "p_min": "0.75", "p_min_status": "attainable"}
    # The vaccine is given at birth, so at the start 99% are susceptible.
    figures |= {"Rt_start": "3.96", "growth_rate": "0.74"}
    assert table(finished, "thresholds.csv") == [{"study": "small", "model": "model", "parameter": "p"} | figures]
    assert [list(row.values())[:5] for row in table(finished, "small/thresholds.csv")] == [
        ["0.2", "0.64", "0.8", "0", "not_needed"],
        ["0.5", "1.6", "2", "0.5", "attainable"],
        ["1.0", "3.2", "4", "0.75", "attainable"],
    ]


def test_claims(finished):
    assert [list(row.values())[:7] for row in table(finished, "claims.csv")] == [
        ["small", "Table 1", "R0", "4.0", "4", "agrees", ""],
        ["small", "'=Table 2", "p_min", "0.57", "0.75", "differs", "a misprint"],
    ]


@pytest.mark.parametrize("file", DATASETS)
def test_each_dataset_describes_itself(finished, file):
    stored = dataset(finished, file)
    assert stored.attrs["epistudy_format"] == 1
    assert stored.attrs["Conventions"].startswith("CF-")
    assert stored.attrs["seed"] == (0 if file == "sensitivity.nc" else "none")
    assert 0 < stored.attrs["rtol"] < 1e-5
    assert json.loads(stored.attrs["study"])["name"] == "small"
    assert json.loads(stored.attrs["versions"])["numpy"] == np.__version__
    assert list(model_of(stored).compartments) == ["S", "I", "R"]
    assert [name for name, each in stored.variables.items() if not {"long_name", "units"} <= each.attrs.keys()] == []


@pytest.mark.skipif(not shutil.which("ncdump"), reason="ncdump is not installed")
@pytest.mark.parametrize("file", DATASETS)
def test_ncdump_reads_each_dataset(finished, file):
    dump = subprocess.run(["ncdump", finished / "results/small" / file], capture_output=True, text=True, check=True)
    assert ":epistudy_format = 1 ;" in dump.stdout


def test_no_file_names_the_folder(finished):
    assert not [
        name for name, path in public_files(finished / "results").items() if bytes(finished) in path.read_bytes()
    ]
