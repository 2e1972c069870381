"""An imported reaction is a new infection only where a host becomes infected, or where something is shed."""

import json

import numpy as np
import pytest

from epistudy import load_model, simulate
from epistudy.cli import main
from epistudy.model.document import to_document
from epistudy.model.hosts import reservoirs
from epistudy.sbml.importer import read_sbml
from tests.model.test_infections import RING, WATER, model_of, travelling
from tests.sbml.support import build, save

pytestmark = pytest.mark.filterwarnings("ignore::epistudy.EpistudyWarning")

VALUES = {"k": 0.01, "delta": 0.5, "c": 3, "p": 25, "N": 50, "a": 2, "f": 0.7}
CLEARED = "V ->; c * V"


def imported(tmp_path, species, infected, reactions):
    start = dict.fromkeys(species.split(), 0) | {"T": 100, infected[-1]: 1}
    return read_sbml(save(build(start, VALUES, reactions), tmp_path), list(infected))


@pytest.mark.parametrize(
    ("infected", "reactions", "R0"),
    [
        ("IV", ["T + V -> I; k * T * V", "I -> 50 V; delta * I"], 50 / 4),
        ("IV", ["V + T -> I; k * T * V", "I -> 50 V; 0.5 * I"], 50 / 4),
        ("IV", ["T + 2 V -> I; k * T * V", "I -> 50 V; delta * I"], 50 / 5),
        ("IV", ["T + V -> I; k * T * V", "I -> I + V; p * I", "I ->; delta * I"], np.sqrt(50 / 4)),
        ("IV", ["T + V -> I; k * T * V", "-> V; N * delta * I", "I ->; delta * I"], np.sqrt(50 / 4)),
        ("EIV", ["T + V -> E; k * T * V", "E -> I; a * E", "I -> 50 V; delta * I"], 50 / 4),
        ("IWV", ["T + V -> I; k * T * V", "I -> 50 W; delta * I", "W -> V; a * W"], 50 / 4),
    ],
)
def test_a_virion_is_used_up_and_the_cell_is_infected(tmp_path, infected, reactions, R0):
    """A virion meets a cell at the rate k T = 1 and is cleared at the rate 3, and each cell makes 50."""
    model = imported(tmp_path, " ".join("T" + infected), infected, [*reactions, CLEARED])
    found = simulate(model, [0, 2], outputs=["R0", "cumulative_infections", "final_T"])
    assert found["R0"].item() == pytest.approx(R0)
    assert found["cumulative_infections"].item() == pytest.approx(100 - found["final_T"].item(), rel=1e-5)
    assert reservoirs(model) == tuple(name for name in infected if name in "WV")
    assert f"T -> {infected[0]}" in to_document(model)["flows"]


def test_a_bed_that_is_used_up_is_not_infected(tmp_path):
    reactions = ["T + I -> E + I; k * T * I", "E -> I; a * E", "I + B -> H; k * I * B", "H -> B; c * H"]
    model = imported(tmp_path, "T E I H B", "EHI", reactions)
    assert list(model.new_infections) == ["E"]


def test_reactions_that_are_a_loss_and_a_gain_are_a_transfer(tmp_path):
    reactions = ["T ->; k * T * I", "-> E; k * T * I", "E ->; a * E", "-> I; f * a * E", "I ->; delta * I"]
    model = imported(tmp_path, "T E I", "EI", reactions)
    assert list(model.new_infections) == ["E"]
    assert simulate(model, [0, 1], outputs=["R0"])["R0"].item() == pytest.approx(0.7 * 0.01 * 101 / 0.5)


@pytest.mark.parametrize(
    ("model", "R0", "shed"),
    [
        (travelling("m*(M @ X)", "m*X", {"M": RING}), 3, ()),
        (model_of("S I R B", "I B", WATER, reservoirs=[]), np.sqrt(60), ()),
        (model_of("S I R B", "I B", WATER), np.sqrt(60), ("B",)),
    ],
)
def test_an_exported_model_is_counted_as_before(tmp_path, model, R0, shed):
    source, exported = tmp_path / "model.yaml", tmp_path / "model.xml"
    source.write_text(json.dumps(to_document(model)))
    assert main(["export", str(source), "-o", str(exported)]) == 0
    again = load_model(exported)
    assert simulate(again, [0, 1], outputs=["R0"])["R0"].item() == pytest.approx(R0)
    assert reservoirs(again) == shed
