"""Default inputs keep a model's structure, and say what they leave out."""

import numpy as np
import pytest

import epistudy
from epistudy.problems import InputError
from epistudy.study.load import study_from_mapping

pytestmark = pytest.mark.filterwarnings("ignore::epistudy.EpistudyWarning")

TIME = {"stop": 600, "points": 2}
AGES = {"strata": {"age": ["young", "old"]}}
SHARE = {"range": [0, 1]}


def sir(factor="1", flows=None, top=None, **parameters):
    return {
        "compartments": {"S": 0.99, "I": 0.01, "R": 0},
        "infected": ["I"],
        "parameters": {"beta": 0.6, "gamma": 0.2} | parameters,
        "flows": {"S -> I": f"({factor}) * beta * S * I", "I -> R": "gamma * I"} | (flows or {}),
    } | (top or {})


def branching(first="fa * sigma * E", second="fs * sigma * E", extra="", **parameters):
    return {
        "compartments": {"S": 490, "E": 10, "A": 0, "I": 0, "R": 0},
        "infected": ["E", "A", "I"],
        "parameters": {"beta": 0.7, "gamma": 0.1, "sigma": 0.3} | parameters,
        "equations": {
            "S": "-beta * S * (A + I) / 500",
            "E": f"beta * S * (A + I) / 500 - sigma * E {extra}",
            "A": f"{first} - gamma * A",
            "I": f"{second} - gamma * I",
            "R": "gamma * (A + I)",
        },
        "new_infections": {"E": "beta * S * (A + I) / 500"},
    }


def births(rate, **parameters):
    flows = {"-> S": rate, "S ->": "mu * S", "I ->": "(mu + 0.05) * I", "R ->": "mu * R"}
    return sir(flows=flows, mu=0.02, **parameters)


def counts(S, I, **parameters):
    return sir("1 / N", top={"compartments": {"S": S, "I": I, "R": 0}}, N=800, **parameters)


def plan_of(model):
    return study_from_mapping({"model": model, "time": TIME, "sensitivity": {"outputs": ["peak_I"]}}).sensitivity


def ends_of(model):
    return {each.name: each.distribution.support for each in plan_of(model).inputs}


@pytest.mark.parametrize(
    ("model", "fixed", "why"),
    [
        (sir("where(on == 1, k, 1)", on=1, k=0.5), "on", "switch"),
        (sir("where(on, k, 1)", on=1, k=0.5), "on", "switch"),
        (sir("where(level >= 2, k, 1) * level", level=2, k=0.5), "level", "switch"),
        (sir("where(level > 2.5, k, 1)", level=3, k=0.5), "level", "switch"),
        (sir("c", on=1, k=0.5, c="where(on != 1, 1, k)"), "on", "switch"),
        (sir("1 - on * k", on=1, k=0.5), "on", "exactly 1"),
        (sir("on * k + (1 - on)", on={"value": 1} | SHARE, k=0.5), "on", "exactly 1"),
        (sir("1 - who * k", top=AGES, who=[0, 1], k=0.5), "who", "exactly 1"),
        (sir(flows={"S -> R": "on * nu * S"}, on=1, nu=0.01), "on", "exactly 1"),
        (sir("I^(q - 1)", q=1), "q", "exponent"),
        (sir("(1 - k)^doses", doses=2, k=0.3), "doses", "exponent"),
        (sir("1 + k * cos(2 * pi * (t - peak) / T)", T=365, peak=20, k=0.3), "T", "period"),
        (sir(top={"events": [{"at": 5, "every": "T", "set": {"S": "S / 2"}}]}, T=30), "T", "period"),
        (sir("k / days_per_year", k=300, days_per_year=365), "days_per_year", "unit of time"),
        (branching(fa=0.3, fs=0.7), "fa fs", "add up to 1"),
        (branching("fa / 100 * sigma * E", "fs / 100 * sigma * E", fa=30, fs=70), "fa fs", "add up to 1"),
        (branching(extra="- mu * E", mu=0.01, fa=0.999, fs=0.001), "fa fs", "add up to 1"),
        (branching("ra * E", "rs * E", fa=0.25, fs=0.75, ra="fa * sigma", rs="fs * sigma"), "fa fs", "add up to 1"),
        (sir("w1 * 2 + w2 * 3", w1=0.25, w2=0.75), "w1 w2", "add up to 1"),
        (sir(top={"compartments": {"S": "s", "I": "i", "R": 0}}, s=0.9, i=0.1), "i s", "add up to 1"),
        (sir(flows={"S -> I": "beta * S * (M @ I)"}, top=AGES, M=[[0.9, 0.1], [0.3, 0.7]]), "M", "a row of M"),
        (sir(flows={"S -> I": "beta * S * (M @ I)"}, top=AGES, M=[[0.9, 0.3], [0.1, 0.7]]), "M", "a column of M"),
        (sir(top=AGES | {"compartments": {"S": "90 * f", "I": 1, "R": 0}}, f=[0.5, 0.5]), "f", "elements of f"),
        (births("b * (S + I + R)", b=0.02), "b mu", "steady population"),
        (births("recruits", recruits=0.02), "mu recruits", "steady population"),
        (counts(790, 10), "N", "add up to N"),
        (counts(800, 1), "N", "add up to N"),
        (counts(700, "seed", seed=100), "N seed", "add up to N"),
        (sir(flows={"S -> R": "on * min(0.01, S)"}, on=1), "on", "exactly 1"),
        (sir(top={"compartments": {"S": "0.99 - on * k", "I": 0.01, "R": "on * k"}}, on=1, k=0.5), "on", "exactly 1"),
        (sir("n", n={"value": 3, "description": "number of stages"}), "n", "count"),
        (sir(flows={"I -> R": "0.3 * gamma * I", "I -> S": "b * gamma * I"}, b=0.7), "b", "3/10 and b add up to 1"),
        (sir(top={"events": [{"at": 5, "set": {"S": "u * S", "R": "R + v * S"}}]}, u=0.3, v=0.7), "u v", "up to 1"),
        (births("b * (1 + 0.3 * cos(t / 58)) * (S + I + R)", b=0.02), "b mu", "steady population"),
        # These only look like the above.
        (sir("1 - (t > x) / 2", x={"value": 30, "description": "day of the switch"}), "", ""),
        (sir(top={"compartments": {"S": "N - seed", "I": "seed", "R": 0}}, N=50, seed=1), "", ""),
        (sir("where(days > 0, 5 / days, 0)", days=4), "", ""),
        (sir("where(t > start, k, 1)", start=1, k=0.5), "", ""),
        (sir("2^(-t / half_life)", half_life=50), "", ""),
        (sir(beta=1, gamma=1), "", ""),
        (sir(flows={"I -> S": "alpha * I"}, alpha=0.8), "", ""),
        (sir("1 + a * R + b * S", a=0.5, b=0.45), "", ""),
        (branching(fa=0.3, fs="1 - fa"), "", ""),
        (births("mu * (S + I + R)"), "", ""),
        (births("recruits", recruits=0.05), "", ""),
        (counts("N - seed", "seed", seed=100), "", ""),
    ],
)
def test_what_would_break_the_structure_is_left_fixed_with_the_reason(model, fixed, why):
    plan = plan_of(model)
    plain = {name for name, value in model["parameters"].items() if not isinstance(value, str)}
    assert plain - {each.name for each in plan.inputs} == set(fixed.split())
    text = " ".join(notice.text for notice in plan.notices if notice.kind == "left_fixed")
    assert why in text and all(name in text for name in fixed.split()) and ("To vary" in text) == bool(fixed)


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (sir("1 - e", e=0.9), "e"),
        (sir("1 - e * p", e=0.9, p=0.1), "e"),
        (sir("1 - e * (t > 30)", e=0.9), "e"),
        (sir("1 + a * sin(t / 58)", a=0.9), "a"),
        (sir("e", e={"value": 0.9, "description": "probability of transmission"}), "e"),
        (sir("1 - a - b", a={"value": 0.5} | SHARE, b={"value": 0.4} | SHARE), "a b"),
        (branching(fa=0.4, fs=0.55), "fa fs"),
    ],
)
def test_shares_stay_within_one(model, names):
    ends = ends_of(model)
    assert 0.97 < sum(ends[name][1] for name in names.split()) <= 1
    assert ends["gamma"] == pytest.approx(np.array([0.8, 1.2]) * model["parameters"]["gamma"])


@pytest.mark.parametrize("by_events", [True, False])
def test_a_measure_never_ends_before_it_begins(by_events):
    events = [{"at": "end", "set": {"beta": 0.6}}, {"at": "begin", "set": {"beta": 0.1}}]
    measure = {"top": {"events": events}} if by_events else {"factor": "1 - (t > begin) * (t < end) / 2"}
    ends = ends_of(sir(**measure, begin=50, end=60))
    assert ends["begin"][0] == 40 and 54 <= ends["begin"][1] <= ends["end"][0] and ends["end"][1] == 72


def test_with_a_switch_on_the_chance_of_spread_is_that_of_the_other_inputs():
    # R0 is beta / (3 gamma), which is 1 at the baseline, and so above 1 in half of the draws by symmetry.
    study = {"model": sir("where(on == 1, 1 / 3, 1)", on=1), "sensitivity": {"samples": 1024, "outputs": ["R0"]}}
    assert epistudy.run(study).sensitivity.R0_above_1 == pytest.approx(0.5, abs=0.01)


def test_no_more_people_recover_than_there_are():
    sensitivity = {"samples": 64, "outputs": ["final_R"], "over_time": []}
    found = epistudy.run({"model": branching(fa=0.3, fs=0.7), "time": TIME, "sensitivity": sensitivity}).sensitivity
    # The least R0 is 0.56 / 0.12, whose final size is above 98%.
    assert found.sample_outputs.min() > 490 and found.sample_outputs.max() <= 500


def test_a_model_with_nothing_left_to_vary_is_told_why():
    model = sir(flows={"S -> I": "(on == 1) * S * I", "I -> R": "I / 5"}, top={"parameters": {"on": 1}})
    with pytest.raises(InputError, match=r"(?s)no parameter can be varied.*no values in between: on"):
        plan_of(model)
