"""The command, the function, and their three forms of output."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

import epistudy
from epistudy.api.analyze import as_latex
from epistudy.cli import main
from epistudy.study.analysis import compute as computation

MODELS = Path(__file__).parents[1] / "symbolic" / "models"
SIRS = """
    compartments: {S: 0.99, I: 0.01, R: 0}
    infected: [I]
    parameters: {beta: 0.5, gamma: 0.2, delta: 0.01}
    flows:
      S -> I: beta * S * I
      I -> R: gamma * I
      R -> S: delta * R
"""


def printed(capsys, *words):
    assert main(["analyze", *map(str, words)]) == 0
    return capsys.readouterr().out


def notices(result, kind):
    return " ".join(notice["text"] for notice in result["notices"] if notice["kind"] == kind)


def test_the_function_equals_the_strict_json_and_prints_as_the_text(capsys):
    result = epistudy.analyze(epistudy.load_model("sirdt_treatment"), {"p": 0.1}, along="beta", critical="gamma")
    words = ["sirdt_treatment", "--set", "p=0,1", "--along", "beta", "--critical", "gamma"]
    assert json.loads(printed(capsys, *words, "--json"), parse_constant=pytest.fail) == result
    assert printed(capsys, *words) == f"{result}\n"
    assert max(map(len, str(result).splitlines())) <= 100
    assert result["critical_gamma"] == pytest.approx(0.4286 * 0.25 * 0.9 - 0.0045)
    assert result["bifurcation"]["critical"] == pytest.approx(0.0845 / 0.25 / 0.9)


def test_the_result_cannot_be_changed(model_from):
    result = epistudy.analyze(model_from(SIRS))
    result["disease_free"]["S"] = 7
    assert result["disease_free"]["S"] == pytest.approx(1)
    with pytest.raises(TypeError):
        result["R0"] = 0


def test_another_thread_gives_the_same(model_from):
    model = model_from(SIRS)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(epistudy.analyze, model).result() == epistudy.analyze(model)


def test_every_process_prints_the_same_bytes():
    command = [sys.executable, "-m", "epistudy", "analyze", str(MODELS / "dengue.yaml"), "--json"]
    runs = [
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": s}, capture_output=True, check=True) for s in "12"
    ]
    assert runs[0].stdout == runs[1].stdout


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--set", "bta=1"], "did you mean 'beta'?"),
        (["--set", "p=2"], "outside its range"),
        (["--along", "gama"], "did you mean 'gamma'?"),
        (["--critical", "S"], "is a compartment"),
    ],
)
def test_a_mistake_in_an_option(capsys, words, said):
    assert main(["analyze", "seir_vaccination", *words]) == 2
    assert said in capsys.readouterr().err


def test_a_model_without_infected_is_told_what_to_add(model_from):
    with pytest.raises(epistudy.InputError, match="add 'infected"):
        epistudy.analyze(model_from(SIRS.replace("infected: [I]", "")))


def test_a_name_in_place_of_a_model():
    with pytest.raises(epistudy.InputError, match="load_model"):
        epistudy.analyze("seir_vaccination")


def test_relapse_from_outside_the_infected_gives_the_reason_and_no_number(model_from):
    result = epistudy.analyze(model_from(SIRS + "      R -> I: 0.05 * R\n"))
    assert (result["R0"], result["R0_formula"], result["R0_status"]) == (None, None, "inflow_without_infection")
    assert "R -> I" in result["R0_cause"] and "infected" in result["R0_remedy"]
    assert "R0 is undefined" in str(result) and "FAILS" in str(result)


@pytest.mark.parametrize(("stated", "R0", "noted"), [("S: 1", 2.5 / 1.3, True), ("S: 1, R: 0", 2.5, False)])
def test_a_partly_stated_state_that_swells_the_population_is_noted(model_from, stated, R0, noted):
    text = f"""
    compartments: {{S: 0.6, I: 0.1, R: 0.3}}
    infected: [I]
    flows: {{S -> I: 0.5 * S * I / (S + I + R), I -> R: 0.2 * I}}
    disease_free: {{{stated}}}
    """
    result = epistudy.analyze(model_from(text))
    assert result["R0"] == pytest.approx(R0)
    assert ("with R = 0.3 as at the start" in notices(result, "R0")) == noted


def test_a_model_that_depends_on_time_says_so(model_from):
    result = epistudy.analyze(model_from(SIRS.replace("beta * S", "beta * (1 + 0.2 * cos(t / 58)) * S")))
    assert result["at_start"] and result["R0"] == pytest.approx(3)
    assert "R0 = 3 for the parameters at the start" in " ".join(str(result).split()) and "at the start" in notices(
        result, "time"
    )


def test_shedding_is_listed_with_a_notice():
    result = epistudy.analyze(epistudy.load_model(MODELS / "reservoir.yaml"))
    assert [(flow["from"], flow["into"]) for flow in result["new_infections"]] == [("S", "I"), (None, "W")]
    assert "xi*I into W comes from outside" in notices(result, "new_infections")


def test_a_continuum_is_one_equilibrium():
    result = epistudy.analyze(epistudy.load_model(MODELS / "closed_seiar.yaml"))
    (equilibrium,) = result["equilibria"]
    assert equilibrium["continuum"] == 1 and result["equilibria_complete"]
    escaped = equilibrium["state"]["S"]
    assert math.log(escaped / (1e6 - 10)) == pytest.approx(-2.28 * (1 - escaped / 1e6), rel=1e-6)
    assert equilibrium["characteristic_polynomial"][-1] == 0
    assert all(condition["holds"] for condition in equilibrium["routh_hurwitz"])


def test_exact_algebra_adds_what_the_search_misses(monkeypatch):
    search = computation.equilibria_at

    def finds_only_the_first(point, known=()):
        found = search(point, known=known)
        return found if known else replace(found, found=found.found[:1])

    monkeypatch.setattr(computation, "equilibria_at", finds_only_the_first)
    result = epistudy.analyze(epistudy.load_model(MODELS / "limited_treatment.yaml"))
    # I solves I^2 - 34 I + 10 = 0.
    assert [e["state"]["I"] for e in result["equilibria"]] == pytest.approx([0, 17 - 279**0.5, 17 + 279**0.5])
    assert [all(c["holds"] for c in e["routh_hurwitz"]) for e in result["equilibria"]] == [True, False, True]
    assert result["equilibria_complete"] and result["regime"] == "bistable"


def test_the_proof_covers_each_branch_of_a_capacity(model_from):
    result = epistudy.analyze(
        model_from("""
            compartments: {S: 0.5, I: 0.5}
            infected: [I]
            parameters: {beta: 1, gamma: 0.2, r: 2, beds: 0.07}
            flows: {S -> I: beta * S * I, I -> S: "gamma * I + min(r * I, beds)"}
        """)
    )
    # With the beds full, I^2 - 0.8 I + 0.07 = 0.
    assert [e["state"]["I"] for e in result["equilibria"]] == pytest.approx([0, 0.1, 0.7])
    assert result["equilibria_complete"]


def test_rates_that_are_not_rational_have_no_proof(model_from):
    result = epistudy.analyze(model_from(SIRS.replace("S * I", "S * I * exp(-I)")))
    assert not result["equilibria_complete"] and "not rational" in notices(result, "search")
    assert result["R0_formula"] == "beta/gamma"


def test_a_state_that_is_no_equilibrium_ends_the_proof(monkeypatch, model_from):
    search = computation.equilibria_at

    def adds_a_wrong_state(point, known=()):
        found = search(point, known=known)
        return replace(found, found=(*found.found, replace(found.found[-1], state=found.found[-1].state * 1.01)))

    monkeypatch.setattr(computation, "equilibria_at", adds_a_wrong_state)
    result = epistudy.analyze(model_from(SIRS))
    assert not result["equilibria_complete"] and "does not confirm" in notices(result, "search")


def test_many_strata_have_totals_and_elements(model_from):
    labels = ", ".join(f"g{i}" for i in range(30))
    text = f"strata: {{place: [{labels}]}}\n" + SIRS.replace("\n    ", "\n").replace("S * I", "S * sum(I) / 30")
    result = epistudy.analyze(model_from(text))
    state = result["equilibria"][-1]["state"]
    assert (result["R0"], state["S"], state["S[g7]"]) == pytest.approx((2.5, 12, 0.4))
    assert "30 strata" in notices(result, "formula") and "numerical search" in notices(result, "search")
    assert len(str(result).splitlines()) < 120


AWKWARD = r"""
    title: "50% of $5 & #1 {_} \\input{secret} ~^ <é|ß> β 麻疹 \e[31m"
    strata: {age_group: ["0-4", "65+", "<é>"]}
    compartments: {S_h: 0.99, Ié: 0.01}
    infected: [Ié]
    parameters: {β_1: [0.5, 0.6, 0.7], 率: 0.2, p__x_: {value: 0.1, assumed: true}}
    flows:
      S_h -> Ié: (1 - p__x_) * β_1 * S_h * Ié
      Ié -> S_h: 率 * Ié
    vaccination: p__x_
"""


def test_a_users_text_stays_text(model_from):
    result = epistudy.analyze(model_from(AWKWARD))
    document = as_latex(result)
    assert document.isascii() and r"\input" not in document and r"50\% of \$5 \& \#1" in document
    assert "\x1b" not in document + str(result)
    shown = ElementTree.fromstring(result._repr_html_().replace("<wbr>", "").replace("\x1b", "").replace(" open>", ">"))
    assert shown.find("h3").text.startswith(r"50% of $5 & #1 {_} \input{secret} ~^ <é|ß>")
    assert "<é>" in [cell.text for cell in shown.iter("th")]


def test_a_notebook_shows_the_same_opening_and_typeset_formulas():
    result = epistudy.analyze(epistudy.load_model("seir_vaccination"), {"p": 0.5})
    shown = result._repr_html_()
    opening = " ".join(re.findall("<p>(.*?)</p>", shown)[:3])
    assert opening.startswith("There is an outbreak.") and opening in " ".join(str(result).split())
    assert "<mfrac>" in shown and "\\" not in shown and "<script" not in shown


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("name", ["awkward", "dengue", "limited_treatment"])
def test_the_latex_compiles(capsys, tmp_path, model_from, name):
    model_from(AWKWARD)
    model = tmp_path / "model.yaml" if name == "awkward" else MODELS / f"{name}.yaml"
    (tmp_path / "analysis.tex").write_text(printed(capsys, model, "--latex"))
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "analysis.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
