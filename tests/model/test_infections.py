"""Travel and progression infect nobody however they are written, births and shedding do, and only hosts are cases."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from epistudy import InputError, analyze, load_model, run, simulate
from epistudy.model.flat import without_strata
from epistudy.model.flow_graph import merged_flows
from epistudy.model.infections import remarks_on_counting
from epistudy.model.points import Points

pytestmark = pytest.mark.filterwarnings("ignore::epistudy.EpistudyWarning")

VALUES = {"beta": 0.6, "sigma": 0.25, "gamma": 0.2, "mu": 0.01, "f": 0.7, "m": 0.3, "xi": 8, "d": 0.4}


def model_of(compartments, infected, flows, parameters=(), **keys):
    start = {name: 0.99 if name[0] in "ST" else 0.01 * (name[0] == "I") for name in compartments.split()}
    values = VALUES | dict(parameters)
    return load_model(
        {"compartments": start, "infected": infected.split(), "parameters": values, "flows": flows} | keys
    )


def assert_infections(model, expected):
    names = {name: sympy.Symbol(name) for name in model.names}
    assert model.new_infections.keys() == expected.keys()
    for name, rate in expected.items():
        assert sympy.expand(model.new_infections[name] - sympy.sympify(rate, names, rational=True)) == 0


def assert_the_diagram_adds_up(model):
    drawn = replace(model, flows=tuple(merged_flows(model)))
    state = np.random.default_rng(1).uniform(size=(3, len(model.states)))
    np.testing.assert_allclose(Points(drawn).derivatives(state), Points(model).derivatives(state), atol=1e-12)


SEIR = {"S -> E": "beta*S*I", "I -> R": "gamma*I"}
DEATHS = {f"{name} ->": f"mu*{name}" for name in "SEIR"}


@pytest.mark.parametrize(
    ("flows", "parameters", "reaching"),
    [
        ({"E ->": "sigma*E", "-> I": "sigma*E"}, {}, 1),
        ({"E ->": "sigma*E", "-> I": "f*sigma*E"}, {}, 0.7),
        ({"E ->": "sigma*E", "-> I": "0.7*sigma*E"}, {}, 0.7),
        ({"E ->": "sigma*E", "-> I": "(1 - f)*sigma*E", "-> R": "f*sigma*E"}, {}, 0.3),
        ({"E ->": "(sigma + mu)*E", "-> I": "sigma*E"}, {}, 0.25 / 0.26),
        ({"E ->": "E/L", "-> I": "f*E/L"}, {"L": 4}, 0.7),
        ({"E ->": "0.25*E", "-> I": "0.25*E"}, {}, 1),
        ({"E ->": "0.25*E", "-> I": "0.2*E", "-> R": "0.05*E"}, {}, 0.8),
        ({"E ->": "k*E", "-> I": "sigma*E"}, {"k": "sigma + mu"}, 0.25 / 0.26),
        ({"E ->": "sigma*E", "-> I": "k*E"}, {"k": "f*sigma"}, 0.7),
        ({"E ->": "k*E", "-> I": "sigma*E", "-> R": "mu*E"}, {"k": 0.26}, 0.25 / 0.26),
        ({"E ->": "sigma*E", "-> I": "sigma*E*(1 - f*I)"}, {}, 1),
        ({"E ->": "sigma*E", "-> I": "sigma*E*where(t < 50, f, 1)"}, {}, 0.7),
        ({"E ->": "sigma*E + beta*E*I", "-> I": "sigma*E + beta*E*I"}, {}, 1),
    ],
)
def test_progression_written_as_a_loss_and_a_gain(flows, parameters, reaching):
    model = model_of("S E I R", "E I", SEIR | flows, parameters)
    assert_infections(model, {"E": "beta*S*I"})
    assert simulate(model, [0, 1], outputs=["R0"])["R0"].item() == pytest.approx(3 * reaching)
    assert ("E", "I") in [(flow.source, flow.target) for flow in merged_flows(model)]
    assert (None, "I") not in [(flow.source, flow.target) for flow in merged_flows(model)]
    assert_the_diagram_adds_up(model)


def test_a_loss_that_a_tally_counts_is_still_a_loss():
    model = model_of("S E I R C", "E I", SEIR | {"E -> C": "sigma*E", "-> I": "sigma*E"}, tallies=["C"])
    assert_infections(model, {"E": "beta*S*I"})
    assert_the_diagram_adds_up(model)


def test_the_analysis_has_the_formula_and_says_what_it_took_for_a_transfer():
    model = model_of("S E I R", "E I", SEIR | {"E ->": "sigma*E", "-> I": "f*sigma*E"})
    analysis = analyze(model)
    assert [(flow["from"], flow["into"]) for flow in analysis["new_infections"]] == [("S", "E")]
    formula = sympy.sympify(analysis["formulas"]["R0"]["text"], {name: sympy.Symbol(name) for name in VALUES})
    assert formula.free_symbols == set(sympy.symbols("beta f gamma"))
    assert float(formula.subs(VALUES)) == pytest.approx(2.1)
    assert "into I matches what leaves E, so it is a transfer" in str(analysis)


def test_stated_infections_override_the_guess_and_get_a_remark():
    stated = {"E": "beta*S*I", "I": "sigma*E"}
    model = model_of("S E I R", "E I", SEIR | {"E ->": "sigma*E", "-> I": "sigma*E"}, new_infections=stated)
    assert simulate(model, [0, 1], outputs=["R0"])["R0"].item() == pytest.approx(np.sqrt(3))
    assert "but 'new_infections' counts it" in " ".join(remarks_on_counting(model))


def test_every_point_of_a_study_counts_alike():
    model = model_of("S E I R", "E I", SEIR | {"E ->": "k*E", "-> I": "sigma*E"}, {"k": "sigma + mu"})
    study = {"sweep": {"k": [0.25, 0.5]}, "scenarios": {"slow": {"k": "2 * d"}}, "outputs": ["R0"]}
    results = run({"model": model} | study)
    np.testing.assert_allclose(results.sweep["R0"], [3, 1.5])
    assert results.scenarios["R0"].sel(scenario="slow").item() == pytest.approx(3 * 0.25 / 0.8)


@pytest.mark.parametrize(
    ("flows", "expected"),
    [
        ({"-> S": "mu*(S + E + R) + (1 - f)*mu*I", "-> I": "f*mu*I"}, {"E": "beta*S*I", "I": "f*mu*I"}),
        ({"-> S": "mu*(S + E + R) + (1 - f)*mu*I", "-> E": "f*mu*I"}, {"E": "beta*S*I + f*mu*I"}),
        ({"-> S": "mu - f*mu*(E + I)", "-> E": "f*mu*(E + I)"}, {"E": "beta*S*I + f*mu*(E + I)"}),
        ({"-> S": "mu*(S + R)", "-> E": "mu*E", "-> I": "mu*I"}, {"E": "beta*S*I + mu*E", "I": "mu*I"}),
        ({"-> S": "mu*(S + I + R)", "-> I": "mu*E"}, {"E": "beta*S*I", "I": "mu*E"}),
        ({"-> S": "mu", "-> I": "(1 - f)*d*mu*I"}, {"E": "beta*S*I", "I": "(1 - f)*d*mu*I"}),
    ],
)
def test_vertical_transmission_is_a_new_infection(flows, expected):
    assert_infections(model_of("S E I R", "E I", SEIR | DEATHS | {"E -> I": "sigma*E"} | flows), expected)


def test_an_inflow_that_is_partly_births_is_split():
    flows = SEIR | DEATHS | {"-> S": "mu", "E ->": "(sigma + mu)*E", "-> I": "sigma*E + f*mu*(E + I)"}
    assert_infections(model_of("S E I R", "E I", flows), {"E": "beta*S*I", "I": "f*mu*(E + I)"})


def test_failed_treatment_that_returns_to_latency_is_a_transfer():
    flows = {"S -> E": "beta*S*I", "E -> I": "sigma*E", "I ->": "(gamma + mu)*I", "-> E": "f*gamma*I"}
    assert_infections(model_of("S E I R", "E I", DEATHS | flows | {"-> S": "mu"}), {"E": "beta*S*I"})


def test_infection_without_a_compartment_of_susceptibles_is_no_transfer():
    flows = {"-> E": "k*I*(1 - E - I - R)", "E -> I": "sigma*E", "I ->": "gamma*I", "-> R": "gamma*I"}
    assert_infections(model_of("E I R", "E I", flows, {"k": "f*gamma"}), {"E": "k*I*(1 - E - I - R)"})


def test_what_the_recovered_gain_is_not_there_to_be_shed_as_well():
    flows = {"S -> I": "beta*S*B", "I ->": "gamma*I", "-> R": "gamma*I", "R -> S": "mu*R", "-> B": "f*gamma*I"}
    assert_infections(model_of("S I R B", "I B", flows), {"I": "beta*S*B", "B": "f*gamma*I"})


def test_the_infectious_dead_are_a_transfer_though_the_population_leaves_them_out():
    flows = {"S -> I": "beta*S*(I + F)", "I ->": "gamma*I", "-> F": "f*gamma*I", "-> R": "(1 - f)*gamma*I"}
    assert_infections(model_of("S I F R", "I F", flows, population="S + I + R"), {"I": "beta*S*(I + F)"})


def travelling(arriving, leaving, parameters, compartments="SIR"):
    flows = {"S -> I": "beta*S*I/(S + I + R)", "I -> R": "gamma*I"}
    for name in compartments:
        flows[f"-> {name}"] = arriving.replace("X", name)
        flows |= {f"{name} ->": leaving.replace("X", name)} if leaving else {}
    return model_of("S I R", "I", flows, parameters, strata={"town": ["a", "b", "c"]})


RING = [[0, 0.2, 0.5], [0.9, 0, 0.5], [0.1, 0.8, 0]]
GENERATOR = (np.array(RING) - np.eye(3)).tolist()


@pytest.mark.parametrize("compartments", ["SIR", "I"])
@pytest.mark.parametrize(
    ("arriving", "leaving", "parameters"),
    [
        ("m*(M @ X)", "m*X", {"M": RING}),
        ("M @ (m*X)", "m*X", {"M": RING, "m": [0.1, 0.2, 0.3]}),
        ("M @ X", "out*X", {"M": [[0, 0.1, 0.2], [0.3, 0, 0], [0, 0.4, 0]], "out": [0.3, 0.5, 0.2]}),
        ("m*(M @ X - X)", "", {"M": RING}),
        ("m*(M @ X) - m*X", "", {"M": RING, "m": 0}),
        ("M @ X", "", {"M": GENERATOR}),
        ("m*(sum(X) - X)/2", "m*X", {}),
        ("m*w*sum(X)", "m*X", {"w": [0.2, 0.3, 0.5]}),
        ("m*(sum(X)/3 - X)", "", {}),
    ],
)
def test_travel_between_strata(arriving, leaving, parameters, compartments):
    model = travelling(arriving, leaving, parameters, compartments)
    assert_infections(model, {"I": "beta*S*I/(S + I + R)"})
    assert all(len(rate.free_symbols) == 4 for rate in without_strata(model).new_infections.values())
    assert_the_diagram_adds_up(model)


def test_travel_leaves_R0_and_the_final_size_of_like_towns():
    outputs = ["R0", "cumulative_infections", "final_R"]
    found = simulate(travelling("m*(M @ X)", "m*X", {"M": RING}), [0, 1000], outputs=outputs)
    assert found["R0"].item() == pytest.approx(3)
    assert found["cumulative_infections"].item() == pytest.approx(found["final_R"].item() - 0.03, rel=1e-6)


@pytest.mark.parametrize("arriving", ["f*m*(M @ I)", "(1 - f)*m*(M @ I)", "0.9*m*(M @ I)"])
def test_travellers_of_whom_a_share_arrives(arriving):
    assert_infections(travelling(arriving, "m*I", {"M": RING}, "I"), {"I": "beta*S*I/(S + I + R)"})


@pytest.mark.parametrize("born", ["w*sum(mu*X)", "M @ (mu*X)"])
@pytest.mark.parametrize("share", [1, 0.3])
def test_infected_newborns_of_the_first_age_are_no_travellers(born, share):
    flows = {"S -> I": "beta*S*I", "I -> R": "gamma*I", "S ->": "mu*S", "I ->": "mu*I", "R ->": "mu*R"}
    flows["-> S"] = f"{born.replace('X', '(S + R)')} + (1 - f)*({born.replace('X', 'I')})"
    flows["-> I"] = f"f*({born.replace('X', 'I')})"
    model = model_of("S I R", "I", flows, {"f": share, "w": [1, 0], "M": [[1, 1], [0, 0]]}, strata={"age": ["a", "b"]})
    assert model.new_infections["I"].has(sympy.Symbol("mu"))


def test_contact_without_susceptibles_is_no_travel():
    model = model_of("I", "I", {"-> I": "beta*(M @ I)", "I ->": "gamma*I"}, {"M": RING}, strata={"age": list("abc")})
    assert simulate(model, [0, 1], outputs=["R0"])["R0"].item() == pytest.approx(3)


@pytest.mark.parametrize(
    "moves",
    [
        {"X1 ->": "m*X1", "-> X2": "m*X1", "X2 ->": "d*X2", "-> X1": "d*X2"},
        {"X1 ->": "(m + mu)*X1", "-> X2": "m*X1", "X2 ->": "(m + mu)*X2", "-> X1": "m*X2"},
        {"X1 ->": "0.1*X1", "-> X2": "0.1*X1", "X2 ->": "0.3*X2", "-> X1": "0.3*X2"},
        {"-> X1": "m*(X2 - X1)", "-> X2": "m*(X1 - X2)"},
        {"-> X1": "d*X2 - m*X1", "-> X2": "m*X1 - d*X2"},
        {"-> X1": "m*(X2 - X1)", "-> X2": "d*(X1 - X2)"},
        {"X1 ->": "m*X1", "-> X2": "xi*m*X1", "X2 ->": "d*X2", "-> X1": "d*X2/xi"},
        {"X1 -> X2": "m*X1", "X2 ->": "m*X2", "-> X1": "f*m*X2"},
    ],
)
def test_travel_between_named_patches(moves):
    flows = {"S1 -> I1": "beta*S1*I1", "S2 -> I2": "beta*S2*I2", "I1 -> S1": "gamma*I1", "I2 -> S2": "gamma*I2"}
    for name in "SI":
        flows |= {key.replace("X", name): rate.replace("X", name) for key, rate in moves.items()}
    model = model_of("S1 I1 S2 I2", "I1 I2", flows)
    assert_infections(model, {"I1": "beta*S1*I1", "I2": "beta*S2*I2"})
    assert_the_diagram_adds_up(model)


@pytest.mark.parametrize("seed", range(10))
def test_a_random_chain_has_the_same_infections_with_its_flows_taken_apart(seed):
    random, stages = np.random.default_rng(seed), ["I0", "I1", "I2", "I3"]
    rates = {"S -> I0": "beta*S*(I1 + I3)", "I3 -> R": "gamma*I3"}
    pairs = {(0, 1), (1, 2), (2, 3), *(tuple(random.permutation(4)[:2]) for _ in range(3))}
    rates |= {f"I{a} -> I{b}": f"k{a}{b}*I{a}" for a, b in sorted(pairs)}
    flows = {"-> S": ["mu"]} | {f"{name} ->": [f"mu*{name}"] for name in ("S", "R", *stages)}
    for key, rate in rates.items():
        source, target = key.split(" -> ")
        for part in [f"{source} ->", f"-> {target}"] if random.random() < 0.7 else [key]:
            flows.setdefault(part, []).append(rate)
    values = {f"k{a}{b}": round(random.uniform(0.1, 1), 1) for a, b in sorted(pairs)}
    flows = {key: " + ".join(terms) for key, terms in flows.items()}
    model = model_of("S I0 I1 I2 I3 R", "I0 I1 I2 I3", flows, values)
    assert_infections(model, {"I0": "beta*S*(I1 + I3)"})
    assert all(flow.source for flow in merged_flows(model) if flow.target != "S")
    assert_the_diagram_adds_up(model)


WATER = {"S -> I": "beta*S*B", "I -> R": "gamma*I", "-> B": "xi*I", "B ->": "d*B"}


def test_shedding_counts_in_R0_and_not_among_the_cases():
    def rates(_, state):
        S, I, B = state
        return [-0.6 * S * B, 0.6 * S * B - 0.2 * I, 8 * I - 0.4 * B]

    model = model_of("S I R B", "I B", WATER)
    found = simulate(model, [0, 2])
    left = solve_ivp(rates, (0, 2), [0.99, 0.01, 0], rtol=1e-10, atol=1e-12).y[0, -1]
    assert found["cumulative_infections"].item() == pytest.approx(0.99 - left, rel=1e-5)
    assert "cumulative_infections_B" in found
    asked = simulate(model, [0, 2], outputs=["R0", "cumulative_infections", "cumulative_infections_B"])
    assert asked["R0"].item() == pytest.approx(np.sqrt(0.6 * 8 / (0.2 * 0.4)))
    assert asked["cumulative_infections"].item() == pytest.approx(0.99 - left, rel=1e-5)
    assert asked["cumulative_infections_B"].attrs["long_name"] == "cumulative amount shed into B"
    assert "give 'reservoirs'" in " ".join(remarks_on_counting(model))


@pytest.mark.parametrize(
    ("shed", "keys"),
    [
        ("xi*gamma*I", {}),
        ("m*I", {"parameters": {"m": 0.2}}),
        ("f*gamma*I", {"reservoirs": ["V"]}),
        ("f*gamma*I", {"population": "T + I"}),
    ],
)
def test_virus_from_dying_cells_is_shed(shed, keys):
    model = model_of("T I V", "I V", {"T -> I": "beta*T*V", "I ->": "gamma*I", "-> V": shed, "V ->": "d*V"}, **keys)
    assert_infections(model, {"I": "beta*T*V", "V": shed})
    found = simulate(model, [0, 5], outputs=["cumulative_infections", "final_T"])
    assert found["cumulative_infections"].item() == pytest.approx(0.99 - found["final_T"].item(), rel=1e-5)


def test_a_virion_that_is_used_up_infects_a_cell_but_a_bed_infects_nobody():
    cells = {"V -> I": "beta*T*V", "T ->": "beta*T*V", "I ->": "gamma*I", "-> V": "xi*I", "V ->": "d*V"}
    assert_infections(model_of("T I V", "I V", cells), {"I": "beta*T*V", "V": "xi*I"})
    beds = {"S -> I": "beta*S*I", "I -> H": "m*I*B", "B ->": "m*I*B", "H ->": "d*H"}
    assert_infections(model_of("S I H B", "I H", beds), {"I": "beta*S*I"})


def test_stated_reservoirs_override_the_guess():
    outputs = ["cumulative_infections", "cumulative_infections_I", "cumulative_infections_B"]
    found = simulate(model_of("S I R B", "I B", WATER, reservoirs=[]), [0, 2], outputs=outputs)
    assert found[outputs[0]].item() == pytest.approx(found[outputs[1]].item() + found[outputs[2]].item())


@pytest.mark.parametrize(
    ("names", "message"),
    [(["R"], "R is a reservoir, but is not infected"), (["I", "B"], "every infected"), (["W"], "W")],
)
def test_wrong_reservoirs_are_refused(names, message):
    with pytest.raises(InputError, match=message):
        model_of("S I R B", "I B", WATER, reservoirs=names)


def test_cases_are_refused_where_only_shedding_is_stated_to_infect():
    with pytest.raises(InputError, match="no new infections enter a compartment of hosts"):
        simulate(
            model_of("S I R B", "I B", WATER, new_infections={"B": "xi*I"}), [0, 1], outputs=["cumulative_infections"]
        )
