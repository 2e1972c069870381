"""The `sensitivity` section of a study: its distributions, its defaults and its mistakes."""

import json

import numpy as np
import pytest
from SALib.sample import sobol as salib_sample
from scipy import stats

from epistudy.problems import InputError
from epistudy.study.sensitivity.design import Design, RunRole
from epistudy.study.sensitivity.plan import SensitivityPlan

AGES = """
strata: {age: [child, adult]}
compartments: {S: [0.2, 0.799], I: [0.001, 0], R: 0}
infected: [I]
parameters:
  contacts: [[12, 4], [1, 7]]
  p: {value: [0.9, 0.3], range: [0, 1]}
  days: 5
  gamma: 1 / days
  beta: 0.05
  waning: 0
flows:
  S -> I: beta * (1 - p) * S * (contacts @ I)
  I -> R: gamma * I
  R -> S: waning * R
"""
IMMUNE = """
compartments: {S: 1 - immune - i0, I: i0, R: immune}
infected: [I]
parameters: {beta: 0.3, gamma: 0.1, immune: 0.9, i0: 0.01, start: 10, twice: {value: 2 * gamma, range: [0, 1]}}
flows: {S -> I: beta * S * I, I -> R: twice * I}
events: [{at: start, set: {beta: 0.1}}]
"""
MIDPOINTS = (np.arange(20000) + 0.5) / 20000


@pytest.mark.parametrize(
    ("stated", "mean", "sd"),
    [
        ("uniform: [1, 4]", 2.5, 3 / 12**0.5),
        ("Uniform: {max: 4, min: 1}", 2.5, 3 / 12**0.5),
        ("loguniform: [1, 4]", 3 / np.log(4), (7.5 / np.log(4) - 9 / np.log(4) ** 2) ** 0.5),
        ("triangular: {min: 0, mode: 1, max: 4}", 5 / 3, (13 / 18) ** 0.5),
        ("normal: {mean: 3, sd: 0.2}", 3, 0.2),
        ("normal: {mean: 0, sd: 1, min: 0}", (2 / np.pi) ** 0.5, (1 - 2 / np.pi) ** 0.5),
        ("lognormal: {mean: 0.1, sd: 0.02}", 0.1, 0.02),
        ("lognormal: {meanlog: -1, sdlog: 0.2}", np.exp(-0.98), np.exp(-0.98) * np.expm1(0.04) ** 0.5),
        (f"lognormal: {{median: 2, gsd: {np.exp(0.2)}}}", 2 * np.exp(0.02), 2 * np.exp(0.02) * np.expm1(0.04) ** 0.5),
        ("gamma: {mean: 2, sd: 0.5}", 2, 0.5),
        ("gamma: {shape: 9, scale: 2}", 18, 6),
        ("gamma: {shape: 9, rate: 2}", 4.5, 1.5),
        ("beta: {mean: 85%, sd: 0.05}", 0.85, 0.05),
        ("beta: {a: 2, b: 3}", 0.4, 0.2),
        ("choice: [3, 1]", 2, 1),
        ("choice: {values: [1, 0], weights: [3, 1]}", 0.75, 3**0.5 / 4),
        ("choice: [10%, 1/5, 0.3]", 0.2, (0.02 / 3) ** 0.5),
        ("percent: 30", 0.1, 0.06 / 12**0.5),
        ("percent: 30%", 0.1, 0.06 / 12**0.5),
    ],
)
def test_each_distribution_has_the_moments_that_its_arguments_promise(study_from, stated, mean, sd):
    (each,) = study_from(f"inputs: {{gamma: {{{stated}}}}}").sensitivity.inputs
    values = each.distribution.quantile(MIDPOINTS)
    np.testing.assert_allclose([values.mean(), values.std()], [mean, sd], rtol=3e-4)
    assert np.isfinite(each.distribution.quantile([0, 1])).all()


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("inputs: {beta: {normal: {mean: 0.3, sd: 0.01}}}", ["outside its range [0, inf]", "'min: 0'", "lognormal"]),
        ("inputs: {p: {lognormal: {mean: 0.3, sd: 0.01}}}", ["outside its range [0, 1]", "'max: 1'", "beta"]),
        ("inputs: {p: {uniform: [0.5, 1.1]}}", ["from 0.5 to 1.1", "[0, 1]"]),
        ("inputs: {I: {uniform: [-1, 1]}}", ["initial value of I"]),
        ("inputs: {efficacy: {percent: 20}}", ["'percent: 11.1'", "'uniform: [0.72, 1]'"]),
        ("inputs: {p: {choice: [0, 2]}}", ["from 0 to 2", "keep its values"]),
        ("inputs: {p: {choice: 1}}", ["two values or more"]),
        ("inputs: {p: {choice: []}}", ["two values or more"]),
        ("inputs: {p: {choice: [0, 1, 1]}}", ["repeats the value 1", "weights"]),
        ("inputs: {p: {choice: [low, high]}}", ["low"]),
        ("inputs: {p: {choice: {values: [0, 1], weights: [1]}}}", ["2 values and 1 weight"]),
        ("inputs: {p: {choice: {values: [0, 1], weights: [1, -1]}}}", ["above 0"]),
        ("inputs: {p: {percent: 20}}", ["is 0 at the baseline"]),
        ("inputs: {beta: {percent: 150}}", ["at most 100"]),
        ("inputs: {beta: {lognormal: [0.3, 0.1]}}", ["need their names", "mean"]),
        ("inputs: {beta: {lognormal: {mean: 0.3, sdlog: 0.1}}}", ["mean and sd, or median and gsd, or meanlog"]),
        ("inputs: {beta: {lognormal: {median: 0.3, gsd: 0.5}}}", ["above 1"]),
        ("inputs: {beta: {lognormal: {mean: 0.3, sd: 0}}}", ["above 0", "leave it out"]),
        ("inputs: {beta: {lognormal: {meanlog: 800, sdlog: 1}}}", ["finite"]),
        ("inputs: {beta: {uniform: [0.6, 0.2]}}", ["smaller number first"]),
        ("inputs: {beta: {uniform: [0.1, 0.2, 0.3]}}", ["two ends"]),
        ("inputs: {beta: {loguniform: [0, 1]}}", ["above 0"]),
        ("inputs: {beta: {triangular: {min: 0, mode: 3, max: 2}}}", ["mode"]),
        ("inputs: {p: {beta: {mean: 0.9, sd: 0.5}}}", ["below 0.3"]),
        ("inputs: {gamma: {normal: {mean: 0, sd: 1, min: 9}}}", ["next to nothing"]),
        ("inputs: {beta: {unifrom: [0, 1]}}", ["did you mean 'uniform'"]),
        ("inputs: {beta: {uniform: [0, 1], percent: 5}}", ["exactly one"]),
        ("inputs: {beta: [0.2, 0.6]}", ["needs a distribution", "uniform"]),
        ("inputs: [beta, gamma]", ["needs a distribution"]),
        ("inputs: {gama: {percent: 5}}", ["did you mean 'gamma'"]),
        ("inputs: {i0: {uniform: [0, 2]}}", ["initial value of S falls to -1 where i0 is 2"]),
        ("methods: [sobel]", ["did you mean 'sobol'"]),
        ("samples: 0", ["'samples' is 0"]),
        ("seed: -1", ["seed"]),
        ("outputs: [regime]", ["category"]),
        ("outputs: [peak_I]", ["no 'time'"]),
        ("outputs: [I]", ["over_time: [I]"]),
        ("over_time: [I]", ["two output times"]),
        ("groups: {rates: [beta, p]}", ["p, in group 'rates', is not among the inputs"]),
        ("{methods: prcc, second_order: true}", ["add sobol"]),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_remedy(study_from, section, words):
    with pytest.raises(InputError) as refusal:
        study_from(section)
    assert [word for word in ["study.yaml:3", *words] if word not in str(refusal.value)] == []


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (
            "immune: {uniform: [0.5, 0.95]}, i0: {uniform: [0, 0.1]}",
            "S falls to -0.05 where i0 is 0.1 and immune is 0.95",
        ),
        ("gamma: {lognormal: {mean: 0.3, sd: 0.1}}", "twice reaches"),
        ("start: {normal: {mean: 10, sd: 5}}", "an event's time falls to"),
    ],
)
def test_inputs_that_take_a_computed_value_out_of_range_are_refused(study_from, inputs, words):
    with pytest.raises(InputError, match=words):
        study_from(f"inputs: {{{inputs}}}", IMMUNE)


def test_a_breach_is_found_among_many_inputs(study_from):
    names = [f"a{i}" for i in range(12)]
    model = f"""
        compartments: {{S: 0.9 - {" - ".join(names[:6])} + {" + ".join(names[6:])}, I: 0.1}}
        infected: [I]
        parameters: {{{", ".join(f"{name}: 0.1" for name in names)}}}
        flows: {{S -> I: S * I, I -> S: I}}
    """
    with pytest.raises(InputError, match=r"S falls to -0\.3 "):
        study_from(f"inputs: {{{', '.join(f'{name}: {{percent: 100}}' for name in names)}}}", model)


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("samples: 1000", "rounded up from 1000 to 1024"),
        ("inputs: {gamma: {normal: {mean: 0.1, sd: 0.05}}}", "2.3% of the draws of gamma are negative"),
        ("inputs: {gamma: {normal: {mean: 0.1, sd: 0.1, min: 0}}}", "cut off 16%"),
        ("inputs: {gamma: {percent: 0.2}}", "write 'percent: 20'"),
    ],
)
def test_a_likely_slip_gets_a_warning(study_from, section, words):
    assert words in "\n".join(map(str, study_from(section).warnings))


def test_default_inputs_keep_to_ranges_and_leave_computed_parameters_to_follow(study_from):
    study = study_from("seed: 1", AGES)
    plan = study.sensitivity
    found = {each.name: (*each.distribution.support, each.is_factor) for each in plan.inputs}
    assert found == {
        "beta": (0.04, 0.06, False),
        "contacts": (0.8, 1.2, True),
        "days": (4, 6, False),
        "p": (0.8, pytest.approx(1 / 0.9), True),
    }
    (notice,) = plan.notices
    assert all(words in notice.text for words in ("20%", "Left at zero: waning", "with them: gamma", "range: p ("))
    design = Design(plan, study.model)
    drawn = design.inputs(0, 50)
    values = design.points(drawn).parameters
    np.testing.assert_allclose(values["contacts"], drawn[:, 1, None, None] * np.array([[12, 4], [1, 7]]))
    np.testing.assert_allclose(values["gamma"], 1 / drawn[:, 2])


def test_default_inputs_are_narrowed_until_no_initial_value_is_negative(study_from):
    ends = {each.name: each.distribution.support for each in study_from("seed: 1", IMMUNE).sensitivity.inputs}
    assert ends["immune"][0] == 0.72 and ends["beta"] == (0.24, 0.36)
    assert 0.98 < ends["immune"][1] + ends["i0"][1] <= 1


def test_default_inputs_leave_births_and_deaths_that_balance_alone(study_from):
    model = """
        compartments: {S: 0.99, I: 0.01}
        infected: [I]
        parameters: {beta: 0.3, gamma: 0.1, births: 0.01, deaths: 0.01}
        flows:
          -> S: births * (S + I)
          S -> I: beta * S * I / (S + I)
          I -> S: gamma * I
          S ->: deaths * S
          I ->: deaths * I
    """
    plan = study_from("outputs: R0", model).sensitivity
    assert [each.name for each in plan.inputs] == ["beta", "gamma"]
    assert "grow or shrink: births and deaths" in plan.notices[1].text


def test_elements_and_initial_values_are_inputs(study_from):
    section = """
        inputs:
          p[child]: {uniform: [0, 0.5]}
          contacts[adult, child]: {percent: 50}
          I[adult]: {uniform: [0.01, 0.02]}
          S: {percent: 10}
        groups: {coverage: [p]}
    """
    study = study_from(section, AGES)
    assert study.sensitivity.groups == {"coverage": ("p[child]",)}
    design = Design(study.sensitivity, study.model)
    contacts, infected, child, factor = design.inputs(0, 9).T
    points = design.points(design.inputs(0, 9))
    np.testing.assert_array_equal(points.parameters["p"], np.column_stack([child, np.full(9, 0.3)]))
    np.testing.assert_array_equal(points.parameters["contacts"][:, 1, 0], contacts)
    np.testing.assert_allclose(points.initial[:, :4].T, [0.2 * factor, 0.799 * factor, np.full(9, 0.001), infected])


def test_the_order_of_keys_changes_nothing_and_the_plan_survives_json(study_from):
    lines = (
        ["beta: {lognormal: {mean: 1, sd: 0.1}}", "gamma: {percent: 10}", "p: {choice: [0, 1]}"],
        ["b: [beta, gamma]", "a: gamma"],
    )
    plans = [
        study_from(
            f"inputs: {{{', '.join(lines[0][::step])}}}\ngroups: {{{', '.join(lines[1][::step])}}}",
            rest="time: {stop: 9}",
        ).sensitivity
        for step in (1, -1)
    ]
    assert json.dumps(plans[0].to_document()) == json.dumps(plans[1].to_document())
    assert SensitivityPlan.from_document(json.loads(json.dumps(plans[0].to_document(), sort_keys=True))) == plans[0]


def test_many_output_times_are_thinned_with_a_notice(study_from):
    plan = study_from("inputs: {beta: {percent: 5}}", rest="time: {stop: 2000, points: 2001}").sensitivity
    assert plan.times == tuple(range(0, 2001, 4))
    assert "501 of the study's 2001 times" in plan.notices[0].text


@pytest.mark.parametrize("names", [["beta"], ["beta", "gamma"], ["beta", "efficacy", "gamma", "mu"]])
def test_the_sobol_rows_are_salibs_sample(study_from, names):
    inputs = ", ".join(f"{name}: {{uniform: [0, 1]}}" for name in names)
    study = study_from(f"{{samples: 64, seed: 0, second_order: true, inputs: {{{inputs}}}}}")
    design = Design(study.sensitivity, study.model)
    problem = {"num_vars": len(names), "names": names, "bounds": [[0, 1]] * len(names)}
    np.testing.assert_array_equal(
        design.inputs(0, design.rows[RunRole.SOBOL_BASE].stop), salib_sample.sample(problem, 64, seed=0)
    )


def test_rows_are_the_same_however_they_are_asked_for_and_finite_in_open_tails(study_from):
    inputs = "{beta: {gamma: {mean: 1, sd: 0.5}}, gamma: {normal: {mean: 1, sd: 0.1}}, p: {beta: {a: 2, b: 5}}}"
    study = study_from(f"{{samples: 64, seed: 0, methods: [sobol, prcc, morris], inputs: {inputs}}}")
    whole = Design(study.sensitivity, study.model)
    pieces = [Design(study.sensitivity, study.model).inputs(start, start + 97) for start in range(0, whole.size, 97)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole.inputs(0, whole.size))
    rows = whole.rows[RunRole.MORRIS]
    centres = whole.inputs(rows.start, rows.stop)[::4, 1]
    np.testing.assert_array_equal(np.sort(np.floor(64 * stats.norm(1, 0.1).cdf(centres))), np.arange(64))
