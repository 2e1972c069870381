"""Whole analyses of models whose answers are known, and of those that would mislead a plain one."""

import json

import numpy as np
import pytest
import xarray as xr
from SALib.analyze import sobol as salib_sobol
from SALib.sample import sobol as salib_sample
from scipy import stats

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:numpy.ndarray size changed")

RATES = "beta: {uniform: [0.2, 0.6]}, gamma: {uniform: [0.05, 0.2]}"
ALL = "methods: [sobol, prcc, morris]"
TIME = "time: {stop: 4, points: 9}"


def growth(rate, start="a", more=""):
    """A model whose x is `start` + `rate` t, for a rate that does not depend on x."""
    return f"compartments: {{x: {start}}}\nparameters: {{a: 1, b: 1, c: 1}}\nequations:\n  x: {rate}\n{more}"


def unit_inputs(names="abc"):
    return "inputs: {" + ", ".join(f"{name}: {{uniform: [0, 1]}}" for name in names) + "}"


def said(results, kind):
    return " ".join(notice["text"] for notice in json.loads(results.notices) if notice["kind"] == kind)


def word(variable):
    meanings = dict(zip(variable.flag_values, variable.flag_meanings.split(), strict=True))
    return [meanings[value] for value in np.atleast_1d(variable.values)]


def test_a_product_form_R0_has_its_exact_indices_and_an_unused_input_has_none(results_from):
    inputs = "beta: {uniform: [0.2, 0.6]}, p: {uniform: [0, 1]}, efficacy: {percent: 10}, i0: {loguniform: [1e-6, 0.1]}"
    section = f"{{{ALL}, second_order: true, outputs: R0, inputs: {{{inputs}}}, groups: {{vaccine: [p, efficacy]}}}}"
    results = results_from(section).sel(output="R0")
    # R0 is beta times 1 - efficacy p. These are the two factors' variances over their squared means.
    beta, vaccine = 1 / 12, ((0.81 + 0.18**2 / 12) / 3 - 0.45**2) / 0.55**2
    total = (1 + beta) * (1 + vaccine) - 1
    assert results.S1.sel(parameter="beta") == pytest.approx(beta / total, abs=0.005)
    assert results.ST.sel(parameter="beta") == pytest.approx(1 - vaccine / total, abs=0.005)
    assert results.S1_group.item() == pytest.approx(vaccine / total, abs=0.005)
    assert results.ST_group.item() == pytest.approx(1 - beta / total, abs=0.005)
    pair = beta * (0.81 / 12 / 0.55**2) / total
    assert results.S2.sel(parameter="p", partner="beta") == pytest.approx(pair, abs=0.005)
    assert results.S2.sel(parameter="beta", partner="p") == results.S2.sel(parameter="p", partner="beta")
    unused = results.sel(parameter="i0")
    np.testing.assert_allclose([unused.S1, unused.ST, unused.mu_star], 0, atol=1e-12)
    assert unused.prcc_low < 0 < unused.prcc_high
    assert list(np.sign(results.prcc.sel(parameter=["beta", "p"]))) == [1, -1]
    assert word(results.sobol_status) == ["converged"] and results.prcc_monotone.all()


def test_stored_samples_give_salib_the_same_indices_at_each_stage(results_from):
    results = results_from(f"{{samples: 256, seed: 0, outputs: R0, inputs: {{{RATES}}}}}").sel(output="R0")
    problem = {"num_vars": 2, "names": ["beta", "gamma"], "bounds": [[0.2, 0.6], [0.05, 0.2]]}
    assert list(results.base_samples) == [32, 64, 128, 256]
    for samples in results.base_samples.values:
        drawn = salib_sample.sample(problem, samples, calc_second_order=False, seed=0)
        R0 = drawn[:, 0] / (drawn[:, 1] + 0.01)
        np.testing.assert_allclose(results.sample_inputs[: len(drawn)], drawn, rtol=1e-14)
        np.testing.assert_allclose(results.sample_outputs[: len(drawn)], R0, rtol=1e-10)
        theirs = salib_sobol.analyze(problem, R0, calc_second_order=False, seed=1)
        np.testing.assert_allclose(results.S1_convergence.sel(base_samples=samples), theirs["S1"], atol=1e-9)
        np.testing.assert_allclose(results.ST_convergence.sel(base_samples=samples), theirs["ST"], atol=1e-9)


def test_the_samples_that_a_verdict_asks_for_are_enough(results_from):
    few = results_from(f"{{samples: 100, outputs: R0, inputs: {{{RATES}}}}}")
    assert few.samples == 128 and "rounded up to 128" in said(few, "rounded_samples")
    assert word(few.sobol_status) == ["not_converged"]
    needed = int(few.samples_needed.item())
    assert f"About {needed:,} samples" in few.sobol_verdict.item()
    statuses = [
        results_from(f"{{samples: {n}, outputs: R0, inputs: {{{RATES}}}}}").sobol_status for n in (needed // 4, needed)
    ]
    assert [*map(word, statuses)] == [["not_converged"], ["converged"]]


def test_any_chunking_and_threads_give_the_same_bits_and_another_seed_does_not(results_from):
    def run(seed, **how):
        section = f"{{{ALL}, samples: 128, seed: {seed}, outputs: [R0, p_min, peak_I], inputs: {{{RATES}}}}}"
        return results_from(section, rest="time: {stop: 100, points: 21}", **how)

    whole = run(0)
    xr.testing.assert_identical(run(0, chunk=211, threads=2), whole)
    assert not np.array_equal(run(1).S1, whole.S1)


def test_indices_over_time_and_bands_of_a_line(results_from):
    # x = a + b t has the variance (1 + t^2) / 12, of which a explains 1 / 12.
    times = np.array([0, 0.1, 0.2, 0.3, 1, 2, 4])
    results = results_from(f"{{outputs: final_x, {unit_inputs()}}}", growth("b"), f"time: {times.tolist()}")
    results = results.sel(trajectory="x")
    exact = np.array([1 + 0 * times, times**2, 0 * times])
    np.testing.assert_allclose(results.S1_time, exact / (1 + times**2), atol=0.003)
    np.testing.assert_allclose(results.sd_time, np.sqrt((1 + times**2) / 12), rtol=0.002)
    np.testing.assert_allclose(
        results.ST_curve, np.trapezoid(exact, times) / np.trapezoid(1 + times**2, times), atol=0.003
    )
    assert word(results.curve_status) == ["converged"] and results.converged_time.all()
    np.testing.assert_allclose(results.bands.sel(time=1), stats.triang(0.5, 0, 2).ppf(results["quantile"]), atol=0.01)
    np.testing.assert_allclose(results.baseline_curve, 1 + times)
    np.testing.assert_allclose([results["mean"].item(), results.sd.item()], [2.5, (17 / 12) ** 0.5], rtol=0.002)


def test_constant_outputs_get_nan_and_a_reason_while_the_others_go_on(results_from):
    model = """
        compartments: {x: 1, y: 0, z: 1, w: 0}
        parameters: {a: 1, b: 1, c: 1}
        definitions: {circle: x^2 + y^2}
        equations: {x: -(1 + a) * y / 9, y: (1 + a) * x / 9, z: 0, w: 1e-9 * b}
    """
    section = f"{{{ALL}, samples: 256, outputs: [final_circle, final_z, final_w], over_time: [z, w], {unit_inputs()}}}"
    results = results_from(section, model, TIME + "\nsolver: {rtol: 1e-4}")
    assert word(results.sobol_status)[:2] == ["noise", "constant"]
    for name in ("S1", "ST_conf", "prcc", "mu_star"):
        assert results[name][:2].isnull().all() and results[name][2].notnull().all()
    assert "final_circle is 1 in every run but for numerical noise" in said(results, "noise")
    assert "final_z is 1 in every run" in results.prcc_verdict[1].item()
    assert word(results.curve_status)[0] == "constant" and results.S1_curve[0].isnull().all()
    assert results.S1_time[1, :, 0].isnull().all() and results.S1_time[1, :, 1:].notnull().all()


def test_a_baseline_outside_the_distributions_is_no_variation(results_from):
    model = growth("where(b < 1, 2, 3)", start="1")
    results = results_from(f"{{samples: 64, outputs: final_x, {unit_inputs()}}}", model, TIME)
    assert word(results.sobol_status) == ["constant"]


def test_what_the_speed_of_an_outbreak_does_not_change_is_noise(results_from):
    model = """
        compartments: {S: 0.99, I: 0.01, R: 0}
        infected: [I]
        parameters: {speed: 1}
        flows: {S -> I: 3 * speed * S * I, I -> R: speed * I}
    """
    section = """
        samples: 256
        inputs: {speed: {uniform: [0.5, 3]}}
        outputs: [peak_time_I, R0, equilibrium_S, final_S, peak_I]
    """
    results = results_from(section, model, "time: {stop: 300}")
    assert results.ST[0].notnull().all() and results.ST[1:].isnull().all()


def test_a_small_variation_on_a_huge_mean_is_no_noise(results_from):
    results = results_from(f"{{outputs: final_x, {unit_inputs()}}}", growth("b / 2", "1e9 + a"), TIME)
    np.testing.assert_allclose(results.S1[0], [0.2, 0.8, 0], atol=0.003)


def test_heavy_tails_are_never_called_converged(results_from):
    results = results_from(f"{{outputs: final_x, {unit_inputs()}}}", growth("1 / (b + 1e-9)"), TIME)
    assert word(results.sobol_status) == word(results.curve_status) == ["heavy_tailed"]
    assert "few extreme runs" in said(results, "heavy_tailed") and results.samples_needed.isnull().all()


def test_a_negative_index_is_kept_and_explained(results_from):
    # All of the variance is interaction, so each first-order index is zero but for sampling noise.
    model = growth("9 + sin(2 * pi * a) * sin(2 * pi * b) * sin(2 * pi * c)", start="1")
    sections = [f"{{samples: 64, seed: {seed}, outputs: final_x, {unit_inputs()}}}" for seed in range(4)]
    results = min((results_from(section, model, TIME) for section in sections), key=lambda each: each.S1.min())
    assert results.S1.min() < -0.001
    assert f"({results.S1.min():.3f})" in said(results, "negative_index")
    assert "sampling noise" in said(results, "negative_index")


def test_a_response_that_turns_gets_a_warning_beside_its_prcc(results_from):
    results = results_from(f"{{methods: prcc, outputs: final_x, {unit_inputs()}}}", growth("(b - 0.5)^2"), TIME)
    assert list(results.prcc_monotone[0]) == [1, 0, 1]
    assert "final_x is not monotone in b:" in results.prcc_verdict.item()
    assert "bands" in results and "S1" not in results


def test_a_few_failed_runs_are_counted_located_and_left_out_with_a_word(results_from):
    results = results_from(
        f"{{{ALL}, samples: 1024, outputs: final_x, {unit_inputs()}}}", growth("sqrt(b - 0.01)"), TIME
    )
    failed = (results.sample_inputs.sel(parameter="b") < 0.01).values
    assert results.failed_runs == results.undefined_runs == failed.sum() > 0
    np.testing.assert_array_equal(results.sample_outputs[:, 0].isnull(), failed)
    assert 0.009 < results.undefined_max.sel(parameter="b").item() < 0.01
    assert "b up to 0.00" in said(results, "failed_runs") and "not_a_number" in results.undefined_verdict.item()
    assert all(results[name].notnull().all() for name in ("S1", "S1_curve", "prcc", "mu_star", "quantiles", "bands"))
    assert "leave out" in results.sobol_verdict.item()
    methods = {notice["method"] for notice in json.loads(results.notices) if notice["kind"] == "left_out"}
    assert methods == {"sobol", "curve", "prcc", "morris", "uncertainty"}


@pytest.mark.parametrize("rate", ["sqrt(b + c - 1.2)", "sqrt(b - 2)"])
def test_many_failed_runs_give_no_indices(results_from, rate):
    results = results_from(f"{{{ALL}, samples: 128, outputs: final_x, {unit_inputs()}}}", growth(rate), TIME)
    assert word(results.sobol_status) == word(results.curve_status) == ["undefined"]
    assert all(results[name].isnull().all() for name in ("S1", "ST_time", "prcc", "mu_star"))
    assert all(results[f"{method}_verdict"].item() for method in ("sobol", "prcc", "morris", "undefined"))


def test_failures_beyond_a_slanted_boundary_are_located_by_their_direction(results_from):
    results = results_from(f"{{samples: 256, outputs: final_x, {unit_inputs()}}}", growth("sqrt(a + b - c)"), TIME)
    assert all(f"at {end} (" in said(results, "failed_runs") for end in ("low a", "low b", "high c"))


def test_a_rare_draw_that_makes_an_initial_value_negative_is_a_failed_run(results_from):
    results = results_from(
        "{outputs: [R0], inputs: {i0: {lognormal: {median: 0.035, gsd: 2.718}}, beta: {percent: 9}}}"
    )
    beyond = (results.sample_inputs.sel(parameter="i0") > 1).values
    assert results.failed_runs == beyond.sum() > 0
    np.testing.assert_array_equal(results.sample_outputs[:, 0].isnull(), beyond)
    assert "out of its range" in said(results, "failed_runs") and "i0 from 1" in said(results, "failed_runs")


def test_morris_alone_screens_and_says_nothing_of_uncertainty(results_from):
    results = results_from(
        f"{{methods: morris, samples: 64, outputs: final_x, {unit_inputs()}}}", growth("1 - b"), TIME
    )
    np.testing.assert_allclose(results.mu[0], [1, -4, 0], atol=1e-9)
    assert not {"quantiles", "bands", "S1"} & set(results)


def test_strata_are_totalled_or_taken_one_by_one(results_from):
    model = """
        strata: {age: [child, adult]}
        compartments: {x: [1, 2]}
        parameters: {rate: [1, 1]}
        equations: {x: rate}
    """
    section = """
        inputs: {"rate[child]": {uniform: [0, 1]}, "rate[adult]": {uniform: [0, 2]}}
        outputs: [final_x, final_x_by_age]
        over_time: [x, "x[adult]"]
    """
    results = results_from(section, model, TIME)
    assert list(results.output) == ["final_x", "final_x[child]", "final_x[adult]"]
    np.testing.assert_allclose(results.ST, [[0.2, 0.8], [1, 0], [0, 1]], atol=0.003)
    np.testing.assert_allclose(results.ST_curve, [[0.2, 0.8], [0, 1]], atol=0.003)


def test_defaults_give_a_file_that_describes_itself(results_from, tmp_path):
    results = results_from("samples: 64", rest="time: {stop: 100}")
    assert "20% either way" in said(results, "default_inputs")
    assert {"R0", "p_min", "peak_I"} <= set(results.output.values) and "regime" not in results.output
    results.to_netcdf(tmp_path / "sensitivity.nc")
    stored = xr.load_dataset(tmp_path / "sensitivity.nc")
    xr.testing.assert_equal(stored, results)
    assert all({"long_name", "units"} <= variable.attrs.keys() for variable in stored.variables.values())


def test_a_choice_has_its_exact_indices_by_every_method(results_from):
    inputs = "inputs: {a: {choice: {values: [0, 1], weights: [1, 3]}}, b: {uniform: [0, 1]}}"
    results = results_from(
        f"{{{ALL}, samples: 1024, outputs: final_x, over_time: [], {inputs}}}", growth("-b / 4", "a + 1"), TIME
    )
    found = results.sel(output="final_x")
    variances = np.array([3 / 16, 1 / 12])
    assert set(results.sample_inputs.sel(parameter="a").values) == {0, 1}
    np.testing.assert_allclose([found.S1, found.ST], [variances / variances.sum()] * 2, atol=0.01)
    assert found.prcc[0] > 0.9 and found.prcc[1] < -0.9 and found.prcc_monotone.all()
    # A step from x below 1/4 to y above it has the effect 1 / (y - x), and y - x is uniform from 1/4 to 3/4.
    np.testing.assert_allclose(found.mu, [np.log(3), -1], rtol=0.02)
    assert found.distribution[0] == "a choice of 0 (25%) or 1 (75%)"


def test_a_choice_that_is_never_drawn_spoils_no_other_prcc(results_from):
    inputs = "inputs: {a: {choice: {values: [0, 1], weights: [1, 1e9]}}, b: {uniform: [0, 1]}}"
    results = results_from(f"{{methods: prcc, samples: 64, outputs: final_x, {inputs}}}", growth("b"), TIME)
    np.testing.assert_allclose(results.prcc[0], [np.nan, 1])
    assert "no PRCC with a" in said(results, "constant_input")


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ("beta: {uniform: [0.55, 0.66]}", ["R0 is 2.727, outside", "5.02", "draws of beta"]),
        ("beta: {uniform: [0.11, 0.22]}", ["R0 is 2.727, outside"]),
        ("beta: {percent: 20}", []),
        ("p: {choice: [0, 0.5]}", []),
        ("i0: {uniform: [0.1, 0.2]}", []),
    ],
)
def test_a_baseline_outside_the_interval_of_the_draws_gets_a_warning(results_from, inputs, words):
    text = said(results_from(f"{{samples: 1024, outputs: R0, inputs: {{{inputs}}}}}"), "baseline_outside")
    assert bool(text) == bool(words) and all(word in text for word in words)
