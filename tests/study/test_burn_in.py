"""The key `burn_in` of a study's `time`."""

import math

import numpy as np
import pytest

import epistudy
from epistudy.study.document import from_document, to_document
from epistudy.study.sections import SECTIONS
from tests.study.support import problems_of, study_from

FADING = """\
compartments: {I: 1}
infected: [I]
parameters: {b: 1}
flows:
  -> I: b * I
  I ->: 2 * I
"""
STUDY = """\
time: {stop: 9, points: 4, burn_in: %s}
outputs: [peak_I, final_I]
sweep: {b: [0.5, 1]}
scenarios: {low: {b: 0.5}}
claims: [{outcome: peak_I, printed: 0.0498}]
sensitivity: {inputs: {b: {uniform: [0.5, 1]}}, samples: 64, over_time: []}
"""


@pytest.mark.filterwarnings("ignore:.*have not converged")
def test_every_section_leaves_out_the_burn_in_and_says_so(tmp_path):
    study_from(tmp_path, STUDY % 3, FADING)
    results = epistudy.run(tmp_path / "trial.yaml")
    assert results.baseline["peak_I"] == pytest.approx(math.exp(-3))
    np.testing.assert_allclose(results.sweep["peak_I"], np.exp([-4.5, -3]), rtol=1e-6)
    assert results.scenarios["peak_I"].sel(scenario="low") == pytest.approx(math.exp(-4.5))
    median = results.sensitivity["quantiles"].sel(output="peak_I", quantile=0.5)
    assert median == pytest.approx(math.exp(-3.75), rel=0.05)
    assert results.claims["verdict"].tolist() == ["agrees"]
    assert "from t = 3" in results.claims["note"][0]
    for dataset in (results.baseline, results.sweep, results.scenarios):
        assert dataset.attrs["burn_in"] == 3
        assert dataset["peak_I"].attrs["long_name"].endswith("for t ≥ 3")
    assert results.sensitivity["output_long_name"].sel(output="peak_I").item().endswith("for t ≥ 3")
    assert "for t ≥ 3" in epistudy.plot.sweep(results.sweep, "peak_I", "b").get_ylabel()


def test_a_new_burn_in_redoes_each_section_that_runs_the_solver(tmp_path):
    one, other = (study_from(tmp_path, STUDY % burn_in, FADING) for burn_in in (3, 4))
    redone = {section.name for section in SECTIONS if section(one).identity() != section(other).identity()}
    assert redone >= {"baseline", "scenarios", "claims", "sweep", "trajectories", "sensitivity"}


def test_a_stored_study_keeps_its_burn_in_and_an_older_one_has_none(tmp_path):
    document = to_document(study_from(tmp_path, "time: {values: [1, 9], burn_in: 7/2}"))
    assert from_document(document).burn_in == 3.5
    del document["burn_in"]
    assert from_document(document).burn_in == 0


def test_a_late_start_without_a_burn_in_gets_a_warning(tmp_path):
    (warning,) = study_from(tmp_path, "time:\n  stop: 9\n  start: 5").warnings
    assert "burn_in: 5" in warning.remedy
    assert warning.place.line == 4
    for time in ("{start: 5, stop: 9, burn_in: 0}", "{start: 0, stop: 9}", "[5, 9]"):
        assert not study_from(tmp_path, f"time: {time}").warnings


@pytest.mark.parametrize("burn_in", ["-1", "9", "20", "soon", "[1, 2]", ".inf", "true", "50%"])
def test_a_bad_burn_in_is_refused_at_its_line(tmp_path, burn_in):
    (problem,) = problems_of(tmp_path, f"time:\n  stop: 9\n  burn_in: {burn_in}")
    assert problem.place.line == 4
    assert problem.remedy


def test_a_burn_in_outside_its_section_is_told_where_it_belongs(tmp_path):
    (problem,) = problems_of(tmp_path, "time: {stop: 9}\nburn_in: 3")
    assert problem.remedy == "put it under 'time'"
