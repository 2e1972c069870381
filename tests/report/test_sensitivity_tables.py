"""What the report and the summary say of a sensitivity analysis."""

import re

import pytest

import epistudy
from epistudy.report.sensitivity_tables import _quantile_table
from epistudy.text.influence import about_morris_design, global_influence

pytestmark = pytest.mark.filterwarnings("ignore::epistudy.EpistudyWarning")

SIRD = {
    "compartments": {"S": 0.99, "I": 0.01, "R": 0, "D": 0},
    "infected": ["I"],
    "parameters": {"beta": 0.4, "gamma": 0.1, "alpha": 0.01, "c": 1},
    "flows": {"S -> I": "c * beta * S * I", "I -> R": "gamma * I", "I -> D": "alpha * I"},
    "disease_free": {"S": 1, "R": 0, "D": 0},
}
INPUTS = {"beta": {"percent": 20}, "alpha": {"percent": 50}}


def run(sensitivity, **study):
    return epistudy.run({"model": SIRD, "sensitivity": {"samples": 64, "over_time": []} | sensitivity} | study)


def test_critical_values_are_rounded_to_the_side_on_which_R0_is_below_one():
    # With c = 0.6 and 0.9, the critical beta is 0.11 / c and the critical gamma 0.4 c - 0.01, plus a little here.
    inputs = {"c": {"choice": [0.60001, 0.90001]}}
    results = run({"inputs": inputs, "outputs": ["critical_beta", "critical_gamma", "critical_alpha"]})
    table = str(_quantile_table(results.sensitivity, epistudy.load_model(SIRD)))
    assert set(re.findall(r"0\.\d+", table)) == {"0.1833", "0.1222", "0.2301", "0.3501", "0.1401", "0.2601"}
    other = run({"inputs": {"c": {"choice": [0.7, 0.3]}}, "outputs": ["critical_beta"]})
    assert set(re.findall(r"0\.\d+", str(_quantile_table(other.sensitivity, epistudy.load_model(SIRD))))) == {
        "0.1571",
        "0.3666",
    }


@pytest.mark.parametrize("under_sensitivity", [True, False])
def test_the_outputs_that_a_study_names_are_ranked_first_in_its_order(under_sensitivity):
    named = {"outputs": ["final_R", "final_D", "R0", "peak_I"]}
    time = {"time": {"stop": 200, "points": 3}}
    results = run({"inputs": INPUTS} | named, **time) if under_sensitivity else run({"inputs": INPUTS}, **time, **named)
    sentences = global_influence(epistudy.load_model(SIRD), results.sensitivity)
    assert [re.match(r"For (.*?),", each)[1] for each in sentences] == [
        "the final value of R",
        "the final value of D",
        "R0",
    ]


def test_a_screening_of_an_earlier_release_is_described_as_one_of_four_values():
    found = run({"inputs": INPUTS, "methods": ["morris"], "outputs": ["R0"]}).sensitivity
    assert about_morris_design(found) == []
    del found.attrs["morris_design"], found.attrs["named_outputs"]
    assert "four values" in global_influence(epistudy.load_model(SIRD), found)[-1]


def test_the_summary_warns_once_of_all_baselines_outside_their_intervals():
    results = run({"inputs": {"beta": {"uniform": [0.6, 0.8]}}, "outputs": ["R0", "critical_gamma"]})
    text = results._repr_html_()
    assert text.count("R0 is 3.636, outside") == 1 and "of the draws of critical_gamma" in text
