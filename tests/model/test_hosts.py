"""Hosts are told from reservoirs, and people from mosquitoes, however a model is written."""

import pytest

from epistudy import load_model
from epistudy.model.hosts import infected_hosts, main_hosts

VALUES = {"beta": 0.5, "gamma": 0.2, "sigma": 0.3, "xi": 10, "d": 0.4, "mu": 0.01, "q": 0.3, "burst": 50}


def model_of(compartments, infected, **keys):
    return load_model(
        {"compartments": dict.fromkeys(compartments.split(), 1), "infected": infected.split(), "parameters": VALUES}
        | keys
    )


WATER = {"S -> I": "beta*S*B", "I -> R": "gamma*I", "-> B": "xi*I", "B ->": "d*B"}
CELLS = {"T -> I": "beta*T*V", "I ->": "gamma*I", "V ->": "d*V"}
BITES = {
    "S -> I": "beta*S*Y",
    "I -> R": "gamma*I",
    "-> X": "d*(X + Y)",
    "X -> Y": "beta*X*I",
    "X ->": "d*X",
    "Y ->": "d*Y",
}
APART = {
    "S ->": "beta*S*I",
    "-> E": "beta*S*I",
    "E ->": "sigma*E",
    "-> I": "sigma*E",
    "I ->": "gamma*I",
    "-> R": "gamma*I",
}
DEATHS = {"S ->": "mu*S", "I ->": "mu*I", "R ->": "mu*R"}


@pytest.mark.parametrize(
    ("compartments", "infected", "keys", "hosts", "population"),
    [
        ("S I R B", "B I", {"flows": WATER}, "I", "S I R"),
        ("S I R B", "I B", {"flows": WATER, "population": "S + I + R"}, "I", "S I R"),
        ("S I R B", "I B", {"flows": WATER | {"-> B": "xi*I/(S + I + R) + q*B*(1 - B)"}}, "I", "S I R"),
        ("S I R B", "I B", {"flows": WATER | {"-> B": "gamma*I"}}, "I", "S I R"),
        ("S I R H B", "I H B", {"flows": WATER | {"-> B": "0", "-> H": "xi*I", "H -> B": "d*H"}}, "I", "S I R"),
        (
            "I B",
            "I B",
            {"flows": {"-> I": "beta*B*(1 - I)", "I ->": "gamma*I", "-> B": "xi*I", "B ->": "d*B"}},
            "I",
            "I",
        ),
        ("T I V", "I V", {"flows": CELLS | {"-> V": "burst*gamma*I"}}, "I", "T I"),
        (
            "V T I",
            "V I",
            {
                "equations": {"V": "25*I - 3*V - beta*T*V", "T": "-beta*T*V", "I": "beta*T*V - 0.5*I"},
                "new_infections": {"I": "beta*T*V"},
            },
            "I",
            "T I",
        ),
        ("S I R B", "I B", {"flows": WATER | DEATHS | {"B ->": "(mu + d)*B"}}, "I", "S I R"),
        ("S I R X Y Z", "I Y Z", {"flows": BITES | {"-> Z": "q*d*Y", "Z -> Y": "sigma*Z"}}, "I Y Z", "S I R"),
        (
            "T I V",
            "I V",
            {
                "equations": {"T": "-beta*T*V", "I": "beta*T*V - 0.5*I", "V": "0.3*I - 3*V"},
                "new_infections": {"I": "beta*T*V", "V": "0.3*I"},
            },
            "I",
            "T I",
        ),
        ("S E I R", "E I", {"flows": APART}, "E I", "S E I R"),
        ("E I", "E I", {"flows": {"-> E": "beta*I", "E -> I": "sigma*E", "I ->": "gamma*I"}}, "E I", "E I"),
        ("S I R X Y", "I Y", {"flows": BITES}, "I Y", "S I R"),
        ("S I R X Y", "Y I", {"flows": BITES, "population": "S + I + R"}, "Y I", "S I R"),
        (
            "S I R C",
            "I C",
            {"flows": {"S -> I": "beta*S*(I + C)", "I -> R": "gamma*I", "-> C": "q*mu*I", "C ->": "d*C"} | DEATHS},
            "I C",
            "S I R C",
        ),
        (
            "S I R D",
            "I",
            {"flows": {"S -> I": "beta*S*I", "-> R": "q", "I -> D": "d*I"} | DEATHS, "tallies": ["D"]},
            "I",
            "S I R",
        ),
    ],
)
def test_hosts_and_their_population(compartments, infected, keys, hosts, population):
    model = model_of(compartments, infected, **keys)
    assert infected_hosts(model) == tuple(hosts.split())
    assert main_hosts(model) == tuple(population.split())
