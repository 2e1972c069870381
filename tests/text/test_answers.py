"""The opening sentences in every regime, on models whose thresholds are known in closed form."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import epistudy
from epistudy.analysis.record import AnalysisRecord
from epistudy.results import model_of_analysis
from epistudy.text.answers import Answers, overview, summary_line
from epistudy.text.group_answers import driving_groups
from epistudy.text.influence import global_influence, local_influence
from tests.report.runs import STUDIES

# R0 = 10 beta (1 - p) where births equal deaths and immunity lasts. With waning, p_min grows by 1 + waning / mu.
SIR = """
compartments: {S: 0.99, I: 0.01, R: 0}
infected: [I]
parameters: {beta: 0.3, gamma: 0.09, mu: 0.01, births: mu, waning: 0, p: 0}
flows:
  -> S: (1 - p) * births * (S + I + R)
  -> R: p * births * (S + I + R)
  S -> I: beta * S * I
  I -> R: gamma * I
  R -> S: waning * R
  S ->: mu * S
  I ->: mu * I
  R ->: mu * R
vaccination: p
"""


def said(model, **parameters):
    """Return the report's answers as one text, and its cell for the threshold."""
    analysis = AnalysisRecord.from_json(epistudy.analyze(model, parameters))
    model = model_of_analysis(analysis)
    sentences = Answers(analysis, model, detailed=True).paragraphs() + driving_groups(analysis, model)
    return " ".join(sentences).replace("\u202f", " "), overview(analysis, model).threshold


@pytest.mark.parametrize(
    ("parameters", "brief", "phrases"),
    [
        (
            {},
            "66.7%, in the long run",
            [
                "Yes. R0 = 3. In the long run the disease stays endemic.",
                "I at 0.0667",
                "reaches 66.7%",
                "has no vaccination",
            ],
        ),
        ({"p": 0.6666}, "66.7%, in the long run", ["R0 = 1.0002;", "66.66%, which is not enough"]),
        (
            {"p": 0.8},
            "66.7%, in the long run",
            [
                "Not in the long run. With vaccination, R0 = 0.6; without it, R0 is 3.",
                "80%, which achieves that",
                "for the long run: with it, there is still an outbreak",
            ],
        ),
        ({"beta": 0.05}, "none needed", ["dies out", "None is needed. Even without vaccination R0 is 0.5."]),
        (
            {"waning": 0.02},
            "cannot be reached",
            ["alone cannot stop it", "only when p reaches 200%, but p can be at most 100%"],
        ),
        ({"mu": 0}, "cannot be reached", ["There is an outbreak", "no value of p brings R0 down to 1"]),
        ({"births": 0.02}, "undefined", ["R0 is undefined: without infection the population grows", "no threshold"]),
    ],
)
def test_each_regime(model_from, parameters, brief, phrases):
    text, threshold = said(model_from(SIR), **parameters)
    assert threshold == brief
    assert [phrase for phrase in phrases if phrase not in text] == [], text


def test_every_form_rounds_a_threshold_to_its_safe_side(model_from):
    # R0 = 1.5 (1 - p), which is 1.00005 at p = 0.3333. It is 1 at beta = 1/9, and at gamma = 0.125.
    result = epistudy.analyze(model_from(SIR), {"beta": 0.15, "p": 0.1}, along="p", critical=["beta", "gamma", "p"])
    text = " ".join(str(result).split())
    assert "With vaccination, R0 = 1.35; without it, R0 is 1.5. In the long run the disease stays endemic." in text
    assert "Vaccination brings R0 down to 1 at p = 0.3334; p is now 0.1." in text
    assert "at beta = 0.111111. R0 passes 1 at gamma = 0.125. R0 passes 1 at p = 0.333334." in text
    assert "= 0.333334 where" in text and "R0 is 1 where p is 0.3334." in text
    analysis = AnalysisRecord.from_json(result)
    results = SimpleNamespace(name="third", analysis=analysis, model=model_of_analysis(analysis))
    assert summary_line(results).startswith("third: outbreak, which peaks at ")
    assert summary_line(results).endswith("; R0 = 1.35 with vaccination, p_min = 0.3334 (attainable)")
    assert overview(analysis, results.model).threshold == "33.4%, in the long run"


@pytest.mark.parametrize("beta", [0.05, 0.3])
def test_a_critical_value_is_rounded_towards_a_lower_R0_from_either_side(model_from, beta):
    # R0 = 6 beta, which is 1 at 0.1666666...
    assert "at beta = 0.166666." in str(epistudy.analyze(model_from(SIR), {"beta": beta, "p": 0.4}, critical="beta"))


def test_a_backward_bifurcation_with_vaccination_at_a_rate():
    # R0 = 5 (waning + rate / 10) / (waning + rate) is 1 at 0.016. Endemic states are the positive roots of a quadratic.
    rates = np.arange(0.016, 0.1, 1e-5)
    beta, gamma, leak, waning = 0.5, 0.1, 0.1, 0.002
    a, b = leak * beta, waning + leak * rates + leak * (gamma - beta)
    c = gamma / beta * (waning + rates) - waning - leak * rates
    last = rates[(b < 0) & (b * b >= 4 * a * c)][-1]
    text, threshold = said(epistudy.load_model(STUDIES / "leaky_model.yaml"))
    assert "It can." in text
    assert "reaches 0.016 per day" in text
    assert f"clearing it takes rate = {np.ceil(last * 1e4) / 1e4} per day" in text
    assert "to clear it" in threshold
    # The share infected is in per cent, and no amount of vaccination is.
    assert "%" not in re.sub("the share infected levels off at [0-9.]+%", "", text[text.index("Vaccination brings") :])


def test_collapse():
    assert "In the long run the population itself shrinks to nothing." in said(epistudy.load_model("sirs_logistic"))[0]


def test_a_model_that_depends_on_time_is_described_by_its_run(model_from):
    text, _ = said(model_from(SIR + "events: [{at: 5, set: {beta: 0}}]\n"))
    assert "the infection ends" in text and "R0 = 3 for the parameters at the start." in text
    assert "endemic" not in text


def test_the_group_that_drives_transmission_is_named():
    text, _ = said(epistudy.load_model(STUDIES / "ages_model.yaml"))
    assert "The largest contribution to R0 is that of “<5”" in text
    assert "one group alone can bring R0 to 1: “<5” at" in text


@pytest.mark.parametrize(
    ("totals", "status", "phrases"),
    [
        (
            [0.2, 0.7],
            0,
            ["gamma matters most", "70% of the variation (95% interval 65 to 75%)", "ahead of beta with 20%"],
        ),
        ([0.5, 0.45], 1, ["beta and gamma matter most", "cannot tell which leads", "have not converged"]),
        ([0.2, 0.7], 2, ["no ranking can be trusted"]),
        ([np.nan, np.nan], 0, ["ranks nothing"]),
    ],
)
def test_how_sure_a_ranking_is(model_from, totals, status, phrases):
    flags = {"flag_values": [0, 1, 2], "flag_meanings": "converged not_converged heavy_tailed"}
    dims = ("output", "parameter")
    variables = {"ST": (dims, [totals]), "ST_conf": (dims, [[0.05, 0.05]]), "sobol_status": ("output", [status], flags)}
    (text,) = global_influence(
        model_from(SIR), xr.Dataset(variables, {"output": ["R0"], "parameter": ["beta", "gamma"]})
    )
    assert [phrase for phrase in phrases if phrase not in text] == [], text


def test_without_a_sensitivity_analysis_elasticities_answer(model_from):
    text, doubt = local_influence(model_from(SIR), {"beta": 0.5, "gamma": -0.9, "mu": None})
    assert text.endswith("responds most to gamma: a rise of 1% lowers it by about 0.9%.")
    assert "cannot say how sure" in doubt
