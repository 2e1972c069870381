import json

import matplotlib
import pytest

from epistudy.cli import main
from epistudy.model.points import Points
from epistudy.problems import InputError
from epistudy.study.document import from_document, to_document
from epistudy.study.load import load_study
from tests.study.support import AGES, SIR, problems_of, study_from


def test_only_the_model_is_needed(tmp_path):
    study = study_from(tmp_path, "")
    assert (study.name, study.times, study.trajectories, study.sensitivity) == ("trial", None, False, None)
    assert "R0" in [outcome.name for outcome in study.outputs]
    assert not any(outcome.kind.simulated for outcome in study.outputs)


def test_the_baseline_reaches_what_is_derived_from_it(tmp_path):
    point = Points(
        study_from(tmp_path, "Parameters:\n  days: 2,5\n  beta: 2 * beta\n  p: 10%\ninitial: {I: 5 * seed}").model
    )
    assert [point.value(name)[0] for name in ("gamma", "beta", "S", "I")] == pytest.approx([0.4, 0.6, 0.899, 0.005])


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("{stop: 0.3, points: 4}", [0, 0.1, 0.2, 0.3]),
        ("{start: 365, stop: 2 * 365, points: 2}", [365, 730]),
        ("{stop: 200}", list(range(201))),
        ("[7, 30, 1e3]", [7, 30, 1000]),
    ],
)
def test_times(text, times, tmp_path):
    study = study_from(tmp_path, f"time: {text}")
    assert (study.times.tolist(), study.trajectories) == (times, True)


MISTAKES = {
    "sweeep: {p: [0]}": "did you mean 'sweep'",
    "parameters: {bta: 1}": "did you mean 'beta'",
    "parameters: {p: 2}": "outside its range [0, 1]",
    "parameters: {days: 0.5}": "gamma is 2, outside its range",
    "parameters: {p: 1}": "the initial value of S is negative",
    "parameters: {days: 1 / gamma}": "circular",
    "parameters: {S: 1}": "put it under 'initial'",
    "initial: {I: -1}": "negative",
    "initial: {seed: 1}": "put it under 'parameters'",
    "time: 200": "{stop: 200",
    "time: {points: 5}": "no 'stop'",
    "time: {start: 5, stop: 1}": "reversed",
    "time: {stop: 5, points: 1}": "2 or more",
    "time: {stop: 5, points: 1e9}": "too many output times",
    "time: [3, 1]": "rising order",
    "time: [1, 1]": "repeated",
    "time: [-1, 1]": "negative",
    "time: []": "empty",
    "sweep: {p: {from: 1, to: 0, points: 3}}": "reversed",
    "sweep: {p: {from: 0, to: 1, points: 0}}": "empty",
    "sweep: {p: []}": "empty",
    "sweep: {p: [0.5, 1/2]}": "repeats the value 0.5",
    "sweep: {p: {from: 0.5, to: 0.5, points: 2}}": "repeats",
    "sweep: {p: {from: 0, to: 0.5, points: 1}}": "one point cannot",
    "sweep: {p: {from: 0, to: 0.5}}": "no 'points'",
    "sweep: {p: {from: 0, to: 0.5, points: 2.5}}": "not a whole number",
    "sweep: {p: {from: 0, to: 0.5, points: 3, scale: log}}": "above zero",
    "sweep: {p: {from: 0, to: 0.5, points: 3, scale: lg}}": "did you mean 'log'",
    "sweep: {p: [0,1, 0,2]}": "ambiguous",
    "sweep: {p: [50, 80]}": "85%",
    "sweep: {I: [-1]}": "negative",
    "sweep: {days: [0, 1]}": "not a finite number",
    "sweep: {p: [0, 1]}": "S is negative",
    "sweep: {p: {from: 0, to: 0.5, points: 1e12}}": "too many",
    "sweep: {p: &a {from: 0, to: 0.5, points: 1e4}, beta: *a, seed: *a}": "too many points",
    "sweep: {incidence: [1]}": "is a definition",
    "sweep: {file: absent.csv}": "there is no file",
    "sweep: {file: a.csv, p: [0]}": "not both",
    "outputs: [RO]": "unknown output",
    "outputs: [I]": "peak_I",
    "outputs: [peak_I]": "no 'time'",
    "outputs: []": "nothing to compute",
    "solver: {rtol: 0}": "rtol",
    "style: absent.mplstyle": "there is no file",
    "scenarios: {all: {p: 1}}": "S is negative",
    "scenarios: {a: {p: 0, parameters: {p: 0.1}}}": "set twice",
    "scenarios: {a: 3}": "should hold",
    "figures: {a: {show: I}}": "no 'time'",
    "claims: [{outcome: R0, printed: 3, scenario: a}]": "unknown scenario",
    "claims: [{outcome: peak_I, printed: 3}]": "no 'time'",
    "claims: [{outcome: R0 * gama, printed: 3}]": "did you mean 'gamma'",
    "claims: [{outcome: 2 * regime, printed: 3}]": "is a word",
    "claims: [{outcome: R0 > 1, printed: 3}]": "true or false",
    "claims: [{outcome: R0}]": "'printed' is missing",
}


@pytest.mark.parametrize("text", MISTAKES)
def test_a_mistake_has_line_cause_and_remedy(text, tmp_path):
    (problem,) = problems_of(tmp_path, text)
    assert MISTAKES[text] in f"{problem.cause}\n{problem.remedy}"
    assert (problem.place.file, problem.place.line) == (str(tmp_path / "trial.yaml"), 2)
    assert problem.remedy


def test_all_mistakes_come_at_once_and_none_begets_another(tmp_path):
    text = """
        time: {stop: 10, points: many}
        parameters: {p: 2}
        sweep:
          beta: {from: 1, to: 0, points: 3}
          gama: [1]
        outputs: [peak_I, peak_J]
        scenarios: {a: {q: 1}}
        figures: {f: {show: I, scenarios: [a, b]}}
        claims: [{outcome: final_I, printed: x, scenario: a}]
    """
    assert [problem.place.line for problem in problems_of(tmp_path, text)] == [2, 3, 5, 6, 7, 8, 9, 10]


def test_a_mistake_in_the_model_comes_with_those_of_the_study(tmp_path):
    problems = problems_of(tmp_path, "sweep: {p: []}", SIR.replace("gamma * I", "gama * I"))
    assert [(p.place.file.rpartition("/")[2], p.place.line) for p in problems] == [
        ("model.yaml", 12),
        ("trial.yaml", 2),
    ]


def test_a_model_is_no_study(tmp_path):
    (tmp_path / "m.yaml").write_text(SIR)
    with pytest.raises(InputError, match="this is a model"):
        load_study(tmp_path / "m.yaml")


@pytest.mark.parametrize(
    "name", ["../up", "/tmp/x", "a/b", "a\\\\b", "..", ".hidden", "{sample}", "C:x", "nul", "-o", "é" * 101]
)
def test_a_figures_name_cannot_be_a_path(name, tmp_path):
    (problem,) = problems_of(tmp_path, f'time: [1]\nfigures: {{"{name}": {{show: I}}}}')
    assert problem.place.line == 3


def test_figures_get_the_baseline_that_they_draw(tmp_path):
    study = study_from(tmp_path, "time: [1]\nscenarios: {../a: {p: 0.1}}\nfigures: {Gambar 1: {show: [I, incidence]}}")
    assert [scenario.name for scenario in study.scenarios] == ["baseline", "../a"]
    assert (study.figures[0].show, study.figures[0].scenarios) == (("I", "incidence"), ("baseline",))


def test_a_style_file_becomes_settings(tmp_path):
    style = """# ours
        font.size: 7  # small
        axes.facecolor: "#eeeeee"
        axes.prop_cycle: cycler('color', ['0072b2', 'd55e00']) + cycler(linestyle=['-', '--'])
        text.usetex: True
        backend: module://elsewhere
    """
    study = study_from(tmp_path, "style: our.mplstyle", our_mplstyle=style)
    assert [warning.place.line for warning in study.warnings] == [5, 6]
    with matplotlib.rc_context(study.style):
        settings = [matplotlib.rcParams[key] for key in ("font.size", "axes.facecolor", "text.usetex")]
    assert settings == [7, "#eeeeee", False]


def test_mistakes_in_a_style_file(tmp_path):
    style = "font.sise: 7\nfont.size: big\nno colon\naxes.facecolor: #eee\naxes.prop_cycle: cycler(color=[print(1)])\n"
    problems = problems_of(tmp_path, "style: our.mplstyle", our_mplstyle=style)
    assert [problem.place.line for problem in problems] == [1, 2, 3, 4, 5]
    assert "font.size" in problems[0].remedy


def test_a_study_survives_json_and_holds_no_path(tmp_path):
    text = """
        title: Ages
        time: {stop: 5, points: 3}
        sweep: {file: points.csv}
        outputs: [R0, "peak_I[child]", final_R_by_age]
        solver: {rtol: 1e-6}
        sensitivity:
        scenarios:
          z: {contacts: contacts / 2, "p[adult]": 0.5}
          a: {initial: {I: [1e-4, 0]}, size: 30.000}
        figures: {f: {show: ["I[child]"], scale: log}}
        claims: [{outcome: R0, printed: 2.0, scenario: z}]
    """
    study = study_from(tmp_path, text, AGES, points_csv="p[child]\n0.1\n0.3\n")
    written = json.dumps(to_document(study), allow_nan=False)
    again = from_document(json.loads(written))
    assert json.dumps(to_document(again)) == written
    assert (again.scenarios, again.figures, again.claims) == (study.scenarios, study.figures, study.claims)
    assert study.warnings and study.sensitivity and str(tmp_path) not in written
    assert from_document({"model": json.loads(written)["model"]}).sweep.size == 1


def test_init_writes_a_sound_study_and_never_overwrites(tmp_path, capsys):
    folder = tmp_path / "new" / "my study"
    assert main(["init", str(folder)]) == 0
    assert main(["check", str(folder / "study.yaml")]) == 0
    assert capsys.readouterr().err == ""
    (folder / "model.yaml").unlink()
    (folder / "study.yaml").write_text("mine")
    assert main(["init", str(folder)]) == main(["init", str(folder / "study.yaml")]) == 2
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]


def test_outputs_may_be_parted_by_bare_commas(tmp_path):
    assert [outcome.name for outcome in study_from(tmp_path, "outputs: R0,regime").outputs] == ["R0", "regime"]


def test_a_key_that_is_already_there_is_not_suggested(tmp_path):
    (problem,) = problems_of(tmp_path, "time: {stop: 100, step: 1}")
    assert problem.remedy == "choose from: start, stop, points, values, burn_in"
