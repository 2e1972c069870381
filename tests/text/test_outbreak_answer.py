"""What the opening says of the first outbreak, on models whose course is known in closed form."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import epistudy
from epistudy.analysis.record import AnalysisRecord
from epistudy.results import model_of_analysis
from epistudy.text.answers import Answers, summary_line
from tests.analysis.test_record import RELEASED


def sir(flows="", more="", incidence="beta * S * I / 5000", seeds=5):
    return f"""
time_unit: day
compartments: {{S: {5000 - seeds}, I: {seeds}, R: 0}}
infected: [I]
parameters: {{beta: 0.5, gamma: 0.2, nu: 0.002}}
flows:
  S -> I: {incidence}
  I -> R: gamma * I
  {flows}
{more}
"""


@pytest.fixture
def opening(model_from):
    def say(text, **parameters):
        analysis = AnalysisRecord.from_json(epistudy.analyze(model_from(text), parameters))
        return " ".join(Answers(analysis, model_of_analysis(analysis), detailed=False).paragraphs())

    return say


def test_the_peak_and_the_size_are_those_of_kermack_and_mckendrick(opening):
    peak = 5000 - 2000 * (1 + np.log(4995 / 2000))
    size = 4995 + 2000 * lambertw(-4995 / 2000 * np.exp(-2.5)).real
    text = opening(sir())
    assert text.startswith(f"There is an outbreak. The number infected (I) starts at 5, and peaks at {peak:.0f} after")
    assert f"In all, there are {size:.0f} new infections, in an initial population of 5000." in text
    assert f"the growth rate is 0.2995 per day, a doubling time of {np.log(2) / 0.2995:.3g} days." in text


def test_a_rise_to_a_level_has_no_peak(opening):
    # This is logistic growth to 3000 at the rate 0.3.
    time = np.log(10 * (3000 / 5 - 1)) / 0.3
    text = opening(sir().replace("I -> R", "I -> S"))
    assert f"levels off at 3000, which it nearly reaches after {time:.3g} days" in text


@pytest.mark.parametrize(
    ("model", "has", "lacks"),
    [
        (
            sir("S -> R: nu * S", "vaccination: nu"),
            ["There is an outbreak.", "With vaccination, R0 = 0; without it, R0 is 2.5", "Any value of nu above 0"],
            ["dies out", "needed"],
        ),
        (sir("S -> R: nu * S"), ["There is an outbreak.", "does not rule out this outbreak"], ["dies out"]),
        (
            sir("S -> R: where(t > 9, nu, 0) * S", "vaccination: nu"),
            ["it changes the run, but not R0"],
            ["cannot stop"],
        ),
        (sir("S -> R: min(nu, S)", "vaccination: nu"), ["Any value of nu above 0"], ["cannot stop", "established"]),
        (sir("S -> R: 100"), ["S went below zero", "S loses a fixed amount"], ["dies out", "without bound"]),
        (sir("-> S: 0.01 * (S + I + R)"), ["There is an outbreak.", "At the start Rt = 2.498"], ["dies out"]),
        (sir(incidence="beta * S * I^1.1 / 5000"), ["There is an outbreak.", "R0 = 0."], ["dies out"]),
        (sir(incidence="beta * S * I^0.9 / 5000"), ["There is an outbreak.", "the infection ends"], ["endemic"]),
        (sir(seeds=0), ["Nobody is ever infected", "A few cases would start an outbreak"], ["There is an outbreak"]),
        (sir(more="events: [{at: 4000, set: {I: I + 1}}]", seeds=0), ["There is an outbreak."], ["Nobody"]),
        (
            sir(incidence="where(t < 150, 0.1, beta) * S * I / 5000"),
            ["There is an outbreak, but not at once.", "returns from less than one case", "Rt = 0.4995"],
            ["dies out"],
        ),
        (sir(incidence="S / 5000 * (beta * I + exp(-((t - 900) / 5)^2))", seeds=0), ["is an outbreak."], ["Nobody"]),
        (sir(incidence="(0.1 + beta * t^8 / (900^8 + t^8)) * S * I / 5000"), ["but not at once"], ["no outbreak"]),
        (sir(incidence="(0.1 + t / 6000) * S * I / 5000"), ["but not at once"], ["no outbreak"]),
        (sir(incidence="0.1 * exp(-t / 9) * S * I / 5000"), ["There is no outbreak in a run of"], ["unknown"]),
        (
            sir(incidence="where(t < 9000, 0.01, beta) * S * I / 5000"),
            ["no outbreak before the run fails", "The long run is unknown", "smallest number that a computer holds"],
            ["does not return"],
        ),
        (sir(incidence="where(t < 9000, 0.01, 0.1) * S * I / 5000"), ["does not return"], ["unknown"]),
        (
            sir("-> R: (1 + R)^2 / 20", incidence="0.1 * S * I / 5000"),
            ["a compartment grew without bound"],
            ["no outbreak."],
        ),
        (
            sir(more="events: [{at: 400, set: {S: S + R - 50, R: 0, I: I + 50}}]"),
            ["A later, higher wave"],
            ["less than one case"],
        ),
    ],
)
def test_the_opening_is_about_the_run(opening, model, has, lacks):
    text = opening(model)
    assert [words for words in has if words not in text] + [words for words in lacks if words in text] == [], text


def test_imported_cases_that_do_not_spread_are_no_outbreak(opening):
    text = opening(sir("R -> S: R", incidence="S * (0.1 * I + 0.01) / 5000", seeds=0))
    assert text.startswith("There is no outbreak that sustains itself.") and "dies out" not in text


def test_a_low_R0_does_not_make_vaccination_needless_if_there_is_an_outbreak(model_from):
    model = model_from(sir("S -> R: nu * S", "vaccination: nu", incidence="beta * S * I^1.1 / 5000"))
    analysis = AnalysisRecord.from_json(epistudy.analyze(model))
    text = " ".join(Answers(analysis, model, detailed=True).paragraphs())
    assert "With nu = 0 there is an outbreak" in text and "None is needed" not in text


def test_a_strain_that_nothing_seeds_is_named_and_does_not_decide_the_long_run(opening):
    text = opening("""
    compartments: {S: 0.99, A: 0.01, B: 0}
    infected: [A, B]
    flows: {S -> A: 0.05 * S * A, S -> B: 0.4 * S * B, A -> S: 0.1 * A, B -> S: 0.1 * B}
    """)
    assert "Rt = 0.495" in text and "B stays empty" in text and "the infection ends" in text and "R0 = 4" in text


def test_people_are_counted_and_not_mosquitoes(opening):
    text = opening("""
    compartments: {S: 1000, I: 0, R: 0, Sv: 50000, Iv: 10}
    infected: [Iv, I]
    flows: {S -> I: 0.1 * S * Iv / 1000, I -> R: 0.2 * I, Sv -> Iv: 0.1 * Sv * I / 1000, Iv ->: 0.1 * Iv}
    """)
    assert "The number infected (I) starts at 0" in text and "in an initial population of 1000." in text
    assert "leave out Iv" in text and "some papers count whole cycles" in text


def test_hosts_that_recover_are_counted_and_not_those_that_only_die(opening):
    text = opening("""
    compartments: {Sv: 50000, Iv: 10, S: 1000, I: 0}
    infected: [Iv, I]
    flows: {S -> I: 0.1 * S * Iv / 1000, I -> S: 0.2 * I, Sv -> Iv: 0.1 * Sv * I / 1000, Iv ->: 0.1 * Iv}
    """)
    assert "The number infected (I) starts at 0" in text and "'population' says whom to count" in text


def test_groups_that_are_written_out_count_together_and_so_do_the_immune_without_flows(opening):
    # Both groups have the same force of infection, so together they are one SIR model.
    text = opening("""
    compartments: {Sc: 995, Ic: 5, Rc: 0, Sa: 4000, Ia: 0, Ra: 0, V: 700}
    infected: [Ic, Ia]
    parameters: {gamma: 0.2}
    flows:
      Sc -> Ic: Sc * (Ic + Ia) / 10000
      Sa -> Ia: Sa * (Ic + Ia) / 10000
      Ic -> Rc: gamma * Ic
      Ia -> Ra: gamma * Ia
    """)
    assert f"(Ic + Ia) starts at 5, and peaks at {5000 - 2000 * (1 + np.log(4995 / 2000)):.0f} at" in text
    assert "in an initial population of 5700." in text


def test_equal_doses_in_two_groups_conserve_no_difference_between_them(model_from):
    model = model_from("""
    strata: {age: [young, old]}
    compartments: {S: size - 5, I: 5, R: 0, V: 0}
    infected: [I]
    parameters: {size: [2e4, 8e4], doses: 0.1}
    flows: {S -> I: 0.5 * S * I / size, I -> R: 0.2 * I, S -> V: "min(doses, S)"}
    vaccination: doses
    """)
    result = epistudy.analyze(model)
    assert result["R0"] == 0 and not result["p_min"] and "established" not in str(result)


def test_progression_that_is_stated_as_new_infection_fills_no_reservoir(opening):
    text = opening("""
    compartments: {S: 4995, E: 0, I: 5, R: 0}
    infected: [E, I]
    equations: {S: -S * I / 10000, E: S * I / 10000 - 0.3 * E, I: 0.3 * E - 0.2 * I, R: 0.2 * I}
    new_infections: {I: 0.3 * E}
    """)
    size = 4995 + 2000 * lambertw(-4995 / 2000 * np.exp(-2.5)).real
    assert "(E + I)" in text and f"there are {size:.0f} new infections" in text


def test_the_waves_of_a_seasonal_model_are_those_that_scipy_finds(opening):
    # Late in its run this model is chaotic.
    text = opening(sir("R -> S: R / 1460", incidence="beta * (1 - 0.3 * cos(2 * pi * t / 365)) * S * I / 6250"))

    def rates(t, x):
        force = 0.5 * (1 - 0.3 * np.cos(2 * np.pi * t / 365)) / 6250
        susceptible, infected = x[0], np.exp(x[1])
        return [(5000 - susceptible - infected) / 1460 - force * susceptible * infected, force * susceptible - 0.2]

    peaks = [(float(height), float(time)) for height, time in re.findall(r"peaks at (\S+) after (\S+) days", text)]
    stop = 1.01 * peaks[-1][1]
    run = solve_ivp(rates, (0, stop), [4995, np.log(5)], "DOP853", rtol=1e-12, atol=1e-12, dense_output=True)
    assert len(peaks) > 1
    for height, time in peaks:
        near = np.exp(run.sol(np.linspace(0.994 * time, 1.006 * time, 4001))[1])
        assert near.max() == pytest.approx(height, rel=1e-3)


def test_a_threshold_is_tried_in_a_run_where_transmission_rises_later(opening):
    model = sir(incidence="where(t < 20, 0.3, 0.9) * (1 - nu) * S * I / 5000", more="vaccination: nu")
    text = opening(model)
    assert "at nu = 0.3334" in text and "if nothing changes: with it, there is still an outbreak" in text


def test_the_line_of_a_study_names_a_later_and_higher_wave(model_from):
    model = model_from(sir(incidence="where(t < 8, beta, where(t < 40, 0.1, beta)) * S * I / 5000"))
    line = summary_line(
        SimpleNamespace(name="a", model=model, analysis=AnalysisRecord.from_json(epistudy.analyze(model)))
    )
    assert "after 8 days, and in a later wave peaks at" in line


def test_a_start_at_a_rounded_endemic_state_has_no_doubling_time(opening):
    text = opening(sir(seeds=2999.9).replace("I -> R", "I -> S"))
    assert "At the start Rt = 1.0000" in text and "doubling" not in text


def test_the_run_goes_on_through_a_deep_trough_if_the_infection_cannot_end(opening):
    # The first outbreak kills nearly all hosts, and they take decades to grow back.
    text = opening("""
    compartments: {S: 9.9, I: 0.1}
    infected: [I]
    flows: {-> S: 0.5 * S, S ->: 0.05 * S * (S + I), S -> I: 12 * S * I, I ->: 8 * I}
    """)
    assert "A later wave peaks" in text and "In all" not in text and "stays endemic" in text


def test_coverages_that_differ_are_each_given(model_from):
    model = model_from("""
    strata: {age: [young, old]}
    compartments: {S: 1 - p, I: 0, R: p}
    infected: [I]
    parameters: {p: [0.1, 0.95]}
    flows: {S -> I: 0.15 * S * I, I -> R: 0.1 * I}
    vaccination: p
    """)
    result = epistudy.analyze(model, along="p", critical="p")
    text = " ".join(str(result).split())
    assert "p is now 0.1 for young and 0.95 for old" in text and "R0 passes 1 at p = 0.333334." in text
    assert (result["vaccination_value"], result["bifurcation"]["value"]) == ([0.1, 0.95], None)


def test_results_of_an_earlier_release_claim_nothing_about_the_outbreak():
    analysis = AnalysisRecord.from_json(json.loads(RELEASED.read_bytes()))
    start, *_ = Answers(analysis, model_of_analysis(analysis), detailed=True).paragraphs()
    assert start.startswith("Whether there is an outbreak is unknown.") and "run the study again" in start
