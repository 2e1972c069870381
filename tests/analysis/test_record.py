"""The typed record of an analysis, and its JSON."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from epistudy.analysis.record import AnalysisRecord
from epistudy.model.categories import Regime, ThresholdStatus
from epistudy.notices import Notice

RELEASED = Path(__file__).parents[1] / "storage" / "format_1" / "analysis.json"


@pytest.fixture
def released():
    return json.loads(RELEASED.read_bytes())


def test_a_released_file_comes_back_with_the_same_keys_order_and_numbers(released):
    record = AnalysisRecord.from_json(released)
    assert json.dumps({key: value for key, value in record.to_json().items() if key in released}) == json.dumps(
        released
    )
    assert (record.Rt_start, record.run) == (None, None)
    assert (record.regime, record.p_min_status) == (Regime.ENDEMIC, ThresholdStatus.ATTAINABLE)
    assert (record.new_infections[0].source, record.equilibria[1].state["S"]) == ("S", 0.25)


def test_critical_values_and_notices_keep_their_stored_form(released):
    data = released | {"critical_p[child]": 0.5, "critical_mu": None, "notices": [{"kind": "time", "text": "Mind."}]}
    record = AnalysisRecord.from_json(data)
    assert (record.critical, record.notices) == ({"p[child]": 0.5, "mu": None}, (Notice("time", "Mind."),))
    assert record.to_json().items() >= data.items()
    keys = list(record.to_json())
    assert [key for key in keys if key.startswith("critical")] == ["critical_p[child]", "critical_mu"]


@dataclass(frozen=True, kw_only=True)
class LaterRecord(AnalysisRecord):
    added: float | None = None


def test_a_field_that_is_added_later_takes_its_default_in_an_old_file(released):
    assert LaterRecord.from_json(released).added is None
    assert LaterRecord.from_json(released | {"added": 2.0}).added == 2
    assert AnalysisRecord.from_json(released | {"added": 2.0}) == AnalysisRecord.from_json(released)
