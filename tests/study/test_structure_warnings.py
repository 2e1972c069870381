"""Warnings of a study whose varied values override each other, or part totals that should match."""

import pytest

from epistudy.study.lint import all_warnings
from epistudy.study.load import study_from_mapping

SIR = {
    "compartments": {"S": 480, "I": 20, "R": 0},
    "infected": ["I"],
    "parameters": {"N": 500, "r": 2, "days": 4, "gamma": "1 / days", "beta": "r / days"},
    "flows": {"S -> I": "beta * S * I / N", "I -> R": "gamma * I"},
}
FOLLOWING = SIR | {
    "compartments": {"S": "N - seed", "I": "seed", "R": 0},
    "parameters": SIR["parameters"] | {"seed": 20},
}
AGES = SIR | {
    "strata": {"age": ["young", "old"]},
    "compartments": {"S": [95, 395], "I": 5, "R": 0},
    "parameters": SIR["parameters"] | {"N": [100, 400]},
}
VECTORS = {
    "compartments": {"S": 99, "I": 1, "U": 2000, "V": 0},
    "infected": ["I", "V"],
    "parameters": {"hosts": 100, "a": 0.3},
    "flows": {"S -> I": "a * S * V / hosts", "I -> S": "I / 9", "U -> V": "a * U * I / hosts", "V -> U": "V / 9"},
}
SPLIT = SIR | {
    "parameters": SIR["parameters"] | {"immune": 0.8, "others": 0.2, "on": 1},
    "flows": {"S -> I": "(on == 1) * beta * S * I / N", "I -> R": "immune * gamma * I", "I -> S": "others * gamma * I"},
}
PERCENT = {"percent": 10}


def sample(**inputs):
    return {"sensitivity": {"inputs": inputs, "outputs": ["R0"]}}


@pytest.mark.parametrize(
    ("model", "study", "words"),
    [
        (SIR, {"sweep": {"I": [20, 120]}}, "add up to 600, but N is 500, where I = 120"),
        (SIR, {"sweep": {"N": [500, 900], "r": [1, 2]}}, "add up to 500, but N is 900, where N = 900"),
        (SIR, {"sweep": {"I": {"from": 20, "to": 30, "points": 2000}}}, "add up to 510"),
        (SIR, {"scenarios": {"immune": {"R": 100}}}, "add up to 600, but N is 500"),
        (SIR, {"initial": {"I": 1}}, "add up to 481, but N is 500"),
        (SIR, sample(I={"uniform": [10, 70]}), "add up to 550, but N is 500"),
        (AGES, {"sweep": {"I[young]": [5, 25]}}, "add up to 120, but N is 100"),
        (AGES, sample(N=PERCENT), "but N is"),
        (VECTORS, {"sweep": {"I": [1, 11]}}, "values of S and I add up to 110, but hosts is 100"),
        (FOLLOWING, {"sweep": {"I": [20, 120]}}, "add up to 600"),
        (SPLIT, {"sweep": {"immune": [0.8, 0.9]}}, "the shares immune and others add up to 1.1, not 1"),
        (SPLIT, sample(on=PERCENT), "choice: [0, 1]"),
        (SIR, sample(days=PERCENT, gamma=PERCENT), "gamma is varied itself, which overrides its formula 1/days"),
        (SIR, {"sweep": {"days": [3, 4], "gamma": [0.1, 0.2]}}, "so days does not act through it"),
        (SIR, {"sweep": {"r": [3, 4], "beta": [0.1, 0.2]}}, "vary either r or beta"),
        (SIR, {"sweep": {"r": [1, 2], "days": [3, 4]}}, ""),
        (SIR, {"scenarios": {"immune": {"R": 100, "S": 380}, "larger": {"N": 1000, "S": 980}}}, ""),
        (SIR, {"sweep": {"I": [20, 20.1]}}, ""),
        (FOLLOWING, {"sweep": {"seed": [1, 100], "N": [200, 900]}}, ""),
        (FOLLOWING, sample(seed=PERCENT, N=PERCENT, gamma=PERCENT), ""),
        (VECTORS, {"sweep": {"U": [1000, 5000]}}, ""),
        (SPLIT, sample(on={"choice": [0, 1]}), ""),
    ],
)
def test_a_study_gets_one_warning_or_none(model, study, words):
    found = [str(each) for each in all_warnings(study_from_mapping({"model": model} | study))]
    assert len(found) == bool(words) and all(words in each for each in found)


def test_the_results_of_a_sample_keep_the_warning():
    plan = study_from_mapping({"model": SIR} | sample(days=PERCENT, gamma=PERCENT)).sensitivity
    assert ["overrides" in notice.text for notice in plan.notices] == [True]
