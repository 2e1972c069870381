"""Over strata, counts add up, ratios of counts are pooled, and other definitions have no total."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epistudy
from epistudy import InputError, load_model, plot, run, simulate
from epistudy.model.numeric import evaluate
from epistudy.model.points import Points
from epistudy.model.totals import total_of

pytestmark = pytest.mark.filterwarnings("ignore:.*(is unused|still rising)")

SIZE, GAMMA, COST = np.array([2000, 6000]), np.array([0.1, 0.2]), np.array([3, 7])
S, I, R = np.array([900, 5000]), np.array([300, 200]), np.array([800, 800])
INFECTIONS = 1e-4 * S * I


def model_with(definition, compartments=None, **parameters):
    values = {"size": [2000, 6000], "beta": 1e-4, "gamma": [0.1, 0.2], "stay": [5, 9], "cost": [3, 7], "mu": 0.01}
    return load_model(
        {
            "strata": {"age": ["young", "old"]},
            "compartments": compartments or {"S": "size - 1", "I": 1, "R": 0},
            "infected": ["I"],
            "parameters": values | {"beds": [250, 250], "C": [[2, 1], [1, 2]]} | parameters,
            "definitions": {"N": "S + I + R", "x": definition},
            "flows": {"S -> I": "beta * S * I", "I -> R": "gamma * I", "R -> S": "R / stay"},
        }
    )


def total(model):
    scope = Points(model).scope(np.concatenate([S, I, R])[None].astype(float))
    return evaluate(total_of(model, "x"), scope, 2).item()


@pytest.mark.parametrize(
    ("definition", "expected"),
    [
        ("I + R", 2100),
        ("cost * I", 2300),
        ("size - S", 2100),
        ("0.5 * size", 4000),
        ("max(I - beds, 0)", 50),
        ("where(I > 250, I, 0)", 300),
        ("beta * S * I", INFECTIONS.sum()),
        ("0.3 * cost * beta * S * I", 0.3 * COST @ INFECTIONS),
        ("S * I / N", (S * I / SIZE).sum()),
        ("S * (C @ (I / N))", S @ [[2, 1], [1, 2]] @ (I / SIZE)),
        ("R / stay", 800 / 5 + 800 / 9),
        ("I / sum(N)", 500 / 8000),
        ("I / 1000", 0.5),
        ("R / N", 0.2),
        ("100 * I / N", 6.25),
        ("R / size", 0.2),
        ("1 - S / size", 2100 / 8000),
        ("100 * (1 - S / N)", 210000 / 8000),
        ("(size - S) / size", 2100 / 8000),
        ("I / N + R / N", 2100 / 8000),
        ("I / (I + R)", 500 / 2100),
        ("R / (N + 1e-30)", 0.2),
        ("R / max(N, 1)", 0.2),
        ("where(N > 0, R / N, 0)", 0.2),
        ("cost * I / N", 2300 / 8000),
        ("1e5 * beta * S * I / N", 1e5 * INFECTIONS.sum() / 8000),
        ("beta * S * I / (gamma * I + R)", INFECTIONS.sum() / (GAMMA @ I + 1600)),
        ("where(t < 5, R / N, 0)", 0.2),
        ("sum(I) / sum(beds)", 1),
    ],
)
def test_the_total_of_a_definition(definition, expected):
    assert total(model_with(definition)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "definition",
    ["C @ (I / N)", "log(I)", "I / beds", "I^2", "I > 5", "gamma", "1 - mu * I", "I + R / N", "sqrt(I / N)", "1 / N"],
)
def test_other_definitions_have_no_total(definition):
    assert total_of(model_with(definition), "x") is None


@pytest.mark.parametrize(
    ("definition", "start", "parameters", "expected"),
    [
        ("R / size", [1999, 5999], {}, 0.2),
        ("R / (all * part)", "all * part - 1", {"all": 8000, "part": [0.25, 0.75]}, 0.2),
        ("R / each", "each - 1", {"each": 4000}, 0.2),
        ("R / each", 3999, {"each": 4000}, 0.2),
        ("R / all", "all / 2 - 1", {"all": 8000}, 0.2),
        ("per * R / N", 999, {"per": 1000}, 200),
    ],
)
def test_the_size_of_a_stratum_is_a_count(definition, start, parameters, expected):
    model = model_with(definition, {"S": start, "I": 1, "R": 0}, **parameters)
    assert total(model) == pytest.approx(expected, rel=1e-12)


def reference(times):
    def rates(_, state):
        s, i, r = state.reshape(3, 2)
        return np.ravel([r / [5, 9] - 1e-4 * s * i, (1e-4 * s - GAMMA) * i, GAMMA * i - r / [5, 9]])

    solution = solve_ivp(rates, (0, times[-1]), [1999, 5999, 1, 1, 0, 0], t_eval=times, rtol=1e-10, atol=1e-10)
    return solution.y[2:4].sum(axis=0) / 8000


def test_outcomes_of_a_ratio_are_those_of_the_pooled_ratio():
    times = np.linspace(0, 60, 6001)
    outputs = ["peak_x", "peak_time_x", "final_x", "equilibrium_x", "equilibrium_x_by_age"]
    found, expected = simulate(model_with("I / N"), [0, 60], outputs=outputs), reference(times)
    assert found["peak_x"].item() == pytest.approx(expected.max(), rel=1e-5)
    assert found["peak_time_x"].item() == pytest.approx(times[expected.argmax()], abs=0.01)
    assert found["final_x"].item() == pytest.approx(expected[-1], rel=1e-5)
    infected = (SIZE - GAMMA / 1e-4) / (1 + GAMMA * [5, 9])
    assert found["equilibrium_x"].item() == pytest.approx(infected.sum() / 8000)
    np.testing.assert_allclose(found["equilibrium_x_by_age"].squeeze(), infected / SIZE)


def test_a_figure_shows_the_pooled_ratio():
    study = {"time": [0, 20, 40], "outputs": ["final_x"], "figures": {"share": {"show": ["x"]}}}
    results = run({"model": model_with("I / N"), "scenarios": {"same": {}}} | study)
    (line,) = plot.trajectories(results.scenarios, "x", at={"scenario": "same"}).lines
    np.testing.assert_allclose(line.get_ydata(), reference([0, 20, 40]), rtol=1e-5)
    with pytest.raises(InputError, match="holds no total"):
        plot.trajectories(results.scenarios.drop_vars("x_total"), "x")


@pytest.mark.parametrize(
    "keys",
    [
        {"outputs": ["peak_x"]},
        {"figures": {"force": {"show": ["x"]}}},
        {"sensitivity": {"outputs": ["final_x"]}},
    ],
)
def test_a_study_refuses_a_total_without_meaning(keys):
    with pytest.raises(InputError, match=r"(?s)neither a count nor a ratio.*x\[young\].*sum\(x\)"):
        run({"model": model_with("C @ (I / N)"), "time": [0, 1]} | keys)


def test_simulate_refuses_the_total_and_gives_each_stratum():
    model = model_with("I / beds")
    with pytest.raises(InputError, match="no total"):
        simulate(model, [0, 1], outputs=["final_x"])
    assert simulate(model, [0, 1e-9], outputs=["final_x[old]"])["final_x[old]"].item() == pytest.approx(1 / 250)


def test_a_number_that_is_given_strata_is_not_summed():
    with pytest.raises(InputError, match="no total"):
        simulate(model_with("1 / mu"), [0, 1], parameters={"mu[old]": 0.02}, outputs=["final_x"])


def test_a_count_over_a_duration_is_a_flow(model_from):
    model = model_from("""
        strata: {age: [young, old]}
        compartments: {I: [40, 90]}
        parameters: {stay: {value: [2, 9], unit: days}}
        definitions: {discharges: I / stay}
        flows: {I ->: I}
    """)
    assert epistudy.simulate(model, [0, 1], outputs=["peak_discharges"])["peak_discharges"] == pytest.approx(30)
