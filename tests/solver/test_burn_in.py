"""Peaks and cumulative infections after a burn-in."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epistudy import InputError

FADING = """
    compartments: {I: 1}
    infected: [I]
    parameters: {b: 1, jump: 1, day: 1000}
    flows:
      -> I: b * I
      I ->: 2 * I
    events: [{at: day, set: {I: jump * I}}]
"""


def test_a_season_after_ten_years_agrees_with_scipy(run, method):
    def rates(t, y):
        new = 0.3 * (1 + 0.2 * math.cos(2 * math.pi * t / 365)) * y[0] * y[1]
        return [(1 - y[0] - y[1]) / 180 - new, new - 0.1 * y[1], new]

    reference = solve_ivp(rates, (0, 4015), [0.999, 0.001, 0], "DOP853", dense_output=True, rtol=1e-11, atol=1e-14)
    days = np.linspace(3650, 4015, 36501)
    _, infected, cases = reference.sol(days)
    text = """
        compartments: {S: 0.999, I: 0.001, R: 0}
        infected: [I]
        flows:
          S -> I: 0.3 * (1 + 0.2 * cos(2 * pi * t / 365)) * S * I
          I -> R: 0.1 * I
          R -> S: R / 180
    """
    result = run(text, [0, 4015], burn_in=3650)
    assert result["peak_I"] == pytest.approx(infected.max(), rel=1e-6)
    assert result["peak_time_I"] == pytest.approx(days[infected.argmax()], abs=0.02)
    assert result["cumulative_infections"] == pytest.approx(cases[-1] - cases[0], rel=1e-6)
    assert result["I"][0] == 0.001
    assert result.attrs["burn_in"] == 3650
    assert result["peak_I"].attrs["long_name"] == "largest value of I for t ≥ 3650"
    assert result["final_I"].attrs["long_name"] == "I at the last time"


def test_a_tiny_count_after_a_large_one_keeps_its_digits_in_each_run(run, method):
    b = np.linspace(0.5, 1.5, 19)
    result = run(FADING, [100], {"b": b}, burn_in=80)
    start, end = np.exp((b - 2) * 80), np.exp((b - 2) * 100)
    np.testing.assert_allclose(result["peak_I"], start, rtol=1e-5)
    np.testing.assert_allclose(result["cumulative_infections"], b * (start - end) / (2 - b), rtol=1e-5)
    assert (result["peak_time_I"] == 80).all()


def test_an_event_at_the_end_of_the_burn_in_comes_before_the_peak(run, method):
    result = run(FADING, [5], {"jump": [0.1, 10], "day": 2}, burn_in=2)
    np.testing.assert_allclose(result["peak_I"], np.array([0.1, 10]) * math.exp(-2), rtol=1e-6)


def test_each_stratum_leaves_out_the_burn_in(run):
    outputs = ["peak_I", "peak_I_by_age", "cumulative_infections_by_age"]
    text = FADING.replace("b: 1,", "b: [1, 0.5],") + "    strata: {age: [young, old]}"
    result, b = run(text, [30], outputs=outputs, burn_in=3), np.array([1, 0.5])
    start = np.exp(3 * (b - 2))
    assert result["peak_I"] == pytest.approx(start.sum())
    np.testing.assert_allclose(result["peak_I_by_age"], start, rtol=1e-6)
    np.testing.assert_allclose(result["cumulative_infections_by_age"], b * start / (2 - b), rtol=1e-6)


@pytest.mark.parametrize("burn_in", [-1, 5, 6, math.nan, math.inf, "2", [1], True, None])
def test_a_burn_in_outside_the_run_is_refused(run, burn_in):
    with pytest.raises(InputError, match="burn_in is"):
        run(FADING, [0, 5], burn_in=burn_in)
