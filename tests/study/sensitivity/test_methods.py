"""The estimators against SALib's, and against functions whose answers are known exactly."""

import os
import subprocess
import sys

import numpy as np
import pytest
from SALib.analyze import morris as salib_morris
from SALib.analyze import sobol as salib_sobol
from SALib.sample import morris as salib_paths
from SALib.sample import sobol as salib_sample
from scipy import stats

from epistudy.study.sensitivity.methods import morris, prcc, sampling
from epistudy.study.sensitivity.methods.sobol import OutputRange, SobolSums, resample_counts, sobol_indices


def ishigami(u):
    x = np.pi * (2 * u - 1)
    return np.sin(x[..., 0]) + 7 * np.sin(x[..., 1]) ** 2 + 0.1 * x[..., 2] ** 4 * np.sin(x[..., 0])


def ishigami_indices():
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    return np.array([[v1, v2, 0], [v1 + v13, v2, v13]]) / (v1 + v2 + v13)


def product_indices(relative_variances):
    """Of a product of independent factors, from each one's variance over its squared mean."""
    v = np.asarray(relative_variances)
    return np.array([v, v * np.prod(1 + v) / (1 + v)]) / (np.prod(1 + v) - 1)


G = np.array([0, 1, 4.5, 9, 99])


def sobol_g(u):
    return np.prod((np.abs(4 * u - 2) + G) / (1 + G), axis=-1)


def product_R0(u):
    """(1 - p) beta / gamma, with p in [0, 0.9], beta in [0.2, 0.6] and gamma in [0.05, 0.2]."""
    return (1 - 0.9 * u[..., 0]) * (0.2 + 0.4 * u[..., 1]) / (0.05 + 0.15 * u[..., 2])


KNOWN = {
    "ishigami": (ishigami, ishigami_indices()),
    "g": (sobol_g, product_indices(1 / (3 * (1 + G) ** 2))),
    "R0": (product_R0, product_indices([0.9**2 / 12 / 0.55**2, 1 / 12, 100 / (np.log(4) / 0.15) ** 2 - 1])),
}


def problem(inputs, **more):
    return {"num_vars": inputs, "names": [f"x{i}" for i in range(inputs)], "bounds": [[0, 1]] * inputs} | more


def runs_of(function, inputs, samples, seed, second_order=False):
    unit = salib_sample.sample(problem(inputs), samples, calc_second_order=second_order, seed=seed)
    return function(unit).reshape(samples, -1, 1)


def indices_of(runs, inputs, seed=0, paired=0):
    return sobol_indices(runs, resample_counts(len(runs), np.random.default_rng(seed)), inputs, paired)


def test_indices_and_intervals_equal_salibs_on_the_same_resamples():
    runs = np.concatenate([runs_of(f, 3, 512, 3, True) for f in (ishigami, product_R0)], axis=2)
    resamples = np.random.default_rng(7).integers(512, size=(512, 100))
    counts = np.array([np.bincount(column, minlength=512) for column in resamples.T], dtype=np.uint8)
    ours = sobol_indices(runs, counts, 3, 3)
    for column in range(2):
        theirs = salib_sobol.analyze(problem(3), runs[..., column].ravel(), seed=7)
        for name, estimate in (("S1", ours.first), ("ST", ours.total), ("S2", ours.second)):
            at = np.triu_indices(3, 1) if name == "S2" else ...
            np.testing.assert_allclose(estimate.value[:, column], theirs[name][at], rtol=0, atol=1e-12)
            np.testing.assert_allclose(estimate.conf[:, column], theirs[f"{name}_conf"][at], rtol=1e-8)


@pytest.mark.parametrize("name", KNOWN)
def test_indices_approach_the_exact_ones(name):
    function, exact = KNOWN[name]
    found = indices_of(runs_of(function, exact.shape[1], 8192, 0), exact.shape[1])
    np.testing.assert_allclose([found.first.value[:, 0], found.total.value[:, 0]], exact, atol=0.005)


def test_second_order_finds_ishigamis_one_interaction():
    exact = ishigami_indices()
    found = indices_of(runs_of(ishigami, 3, 8192, 0, True), 3, paired=3)
    np.testing.assert_allclose(found.second.value[:, 0], [0, exact[1, 2], 0], atol=0.005)


def coverage(name, samples):
    """Of each first-order and total index, the share of 100 seeds in which the interval holds the exact value."""
    function, exact = KNOWN[name]
    inputs, covered = exact.shape[1], []
    for seed in range(100):
        found = indices_of(runs_of(function, inputs, samples, seed), inputs, seed)
        pairs = zip((found.first, found.total), exact, strict=True)
        covered.append([abs(estimate.value[:, 0] - true) <= estimate.conf[:, 0] for estimate, true in pairs])
    return np.mean(covered, axis=0)


@pytest.mark.parametrize("name", KNOWN)
def test_at_the_default_size_intervals_cover_each_exact_index_nine_times_in_ten(name):
    assert coverage(name, 4096).min() >= 0.9


@pytest.mark.parametrize("name", KNOWN)
def test_nine_intervals_in_ten_cover_even_with_the_fewest_samples(name):
    assert coverage(name, 64).mean() >= 0.9


@pytest.mark.parametrize(("scale", "shift"), [(1, 1e9), (1e-200, 0), (1e200, 0), (-3, -1e6)])
def test_units_and_a_huge_mean_change_no_index(scale, shift):
    runs = runs_of(ishigami, 3, 256, 1)
    plain, moved = indices_of(runs, 3), indices_of(scale * runs + shift, 3)
    np.testing.assert_allclose(moved.first.value, plain.first.value, atol=1e-6)
    np.testing.assert_allclose(moved.total.conf, plain.total.conf, atol=1e-6)
    np.testing.assert_allclose(moved.sd, abs(scale) * plain.sd, rtol=1e-6)


def test_an_unused_input_gets_exactly_zero_and_a_constant_column_nan():
    runs = runs_of(lambda u: u[:, 0] * u[:, 1], 3, 128, 1)
    found = indices_of(np.concatenate([runs, np.full_like(runs, 0.1)], axis=2), 3)
    assert [found.first.value[2, 0], found.total.value[2, 0], found.total.conf[2, 0]] == [0, 0, 0]
    assert np.isnan(found.first.value[:, 1]).all()
    assert found.sd[1] == 0


def test_a_base_sample_with_a_missing_run_is_left_out_whole():
    runs = runs_of(ishigami, 3, 256, 1)
    runs[17, 2] = np.nan
    theirs = salib_sobol.analyze(problem(3), np.delete(runs, 17, axis=0).ravel(), calc_second_order=False, seed=1)
    found = indices_of(runs, 3)
    np.testing.assert_allclose(
        [found.first.value[:, 0], found.total.value[:, 0]], [theirs["S1"], theirs["ST"]], atol=1e-12
    )


def test_the_pooled_index_weights_each_column_by_its_variance():
    # The first column is x0 alone, with variance 1/12; the second is x1 alone, with variance 9/12 and weight 2.
    runs = np.concatenate(
        [runs_of(lambda u: u[:, 0], 2, 1024, 1), runs_of(lambda u: 50 + 3 * u[:, 1], 2, 1024, 1)], axis=2
    )
    extent = OutputRange(2)
    extent.add(runs)
    sums = SobolSums(extent, resample_counts(1024, np.random.default_rng(0)), 2)
    sums.add(runs)
    np.testing.assert_allclose(sums.pooled(np.array([1.0, 2.0])).total.value[:, 0], [1 / 19, 18 / 19], atol=0.002)


def test_the_bits_do_not_depend_on_blas():
    script = (
        "import hashlib, numpy as np; from epistudy.study.sensitivity.methods.sobol import *\n"
        "r = np.random.default_rng(0)\n"
        "found = sobol_indices(r.lognormal(size=(2048, 6, 77)), resample_counts(2048, r), 4)\n"
        "print(hashlib.sha256(found.first.conf.tobytes() + found.total.conf.tobytes()).hexdigest())"
    )
    digests = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": threads})
        for threads in ("1", "2")
    }
    assert len(digests) == 1


def prcc_by_regression(inputs, output):
    ranks, y = stats.rankdata(inputs, axis=0), stats.rankdata(output)
    for i in range(inputs.shape[1]):
        others = np.column_stack([np.ones(len(y)), np.delete(ranks, i, axis=1)])
        yield stats.pearsonr(*(v - others @ np.linalg.lstsq(others, v, rcond=None)[0] for v in (ranks[:, i], y)))[0]


def test_prcc_equals_the_correlation_of_residuals_also_with_ties_and_infinity():
    unit = sampling.latin_hypercube(300, 4, np.random.default_rng(1))
    output = np.maximum(0, 1 - 1 / product_R0(unit))
    output[output > 0.8] = np.inf
    assert (output == 0).sum() > 30 and np.isinf(output).sum() > 5
    found = prcc.partial_rank_correlations(prcc.RankedInputs(unit), output)
    np.testing.assert_allclose(found.value, list(prcc_by_regression(unit, output)), atol=1e-12)


def test_prcc_of_one_input_is_spearmans_with_its_p_value():
    x, noise = np.random.default_rng(2).normal(size=(2, 60))
    found, expected = (
        prcc.partial_rank_correlations(prcc.RankedInputs(x[:, None]), x + 3 * noise),
        stats.spearmanr(x, x + 3 * noise),
    )
    np.testing.assert_allclose([found.value[0], found.p[0]], [expected.statistic, expected.pvalue], rtol=1e-10)


def test_prcc_gives_zero_to_the_others_where_one_input_explains_all():
    unit = sampling.latin_hypercube(128, 3, np.random.default_rng(1))
    found = prcc.partial_rank_correlations(prcc.RankedInputs(unit), np.exp(-unit[:, 1]))
    np.testing.assert_allclose(found.value, [0, -1, 0], atol=1e-12)
    assert list(found.p) == [1, 0, 1]
    assert np.all((found.low <= found.value) & (found.value <= found.high))


def test_prcc_intervals_cover_the_exact_value_and_p_values_are_honest():
    # For a weighted sum of normal inputs each rank correlation is 6/pi asin(r/2), and the inputs' are zero.
    weights = np.array([3, -2, 0.5, 0])
    rho = 6 / np.pi * np.arcsin(weights / np.linalg.norm(weights) / 2)
    exact = rho / np.sqrt(1 - np.sum(rho**2) + rho**2)
    covered, false_alarms = [], []
    for seed in range(300):
        unit = sampling.latin_hypercube(256, 4, np.random.default_rng(seed))
        found = prcc.partial_rank_correlations(prcc.RankedInputs(unit), stats.norm.ppf(unit) @ weights)
        covered.append((found.low <= exact) & (exact <= found.high))
        false_alarms.append(found.p[3] < 0.05)
    assert np.mean(covered, axis=0).min() >= 0.9
    assert 0.02 <= np.mean(false_alarms) <= 0.09


@pytest.mark.parametrize(
    ("function", "monotone"),
    [
        (product_R0, [True, True, True]),
        (ishigami, [False, False, False]),
        (lambda u: (u[:, 0] - 0.5) ** 2 + 0.2 * u[:, 1] + 1e-10 * np.sin(1e6 * u[:, 2]), [False, True, True]),
        (lambda u: (u[:, 0] - 0.5) * u[:, 1], [True, False, True]),
    ],
)
def test_a_response_that_turns_is_noticed(function, monotone):
    random = np.random.default_rng(0)
    unit, reference = sampling.one_at_a_time(256, 3, random), function(sampling.latin_hypercube(1024, 3, random))
    against = prcc.share_against(unit.reshape(-1, 4, 3), function(unit).reshape(-1, 4), reference)
    assert list(against < 0.05) == monotone


def screened(function, inputs, centres=1024, seed=0):
    unit = sampling.radial_design(centres, inputs, np.random.default_rng(seed))
    return morris.screen(morris.elementary_effects(unit.reshape(centres, -1, inputs), function(unit)))


def test_the_statistics_of_effects_equal_salibs():
    unit = salib_paths.sample(problem(5), 200, seed=4)
    theirs = salib_morris.analyze(problem(5), unit, sobol_g(unit), num_resamples=2000, seed=4)
    steps, changes = np.diff(unit.reshape(200, 6, 5), axis=1), np.diff(sobol_g(unit).reshape(200, 6))
    ours = morris.screen(np.take_along_axis(changes, np.abs(steps).argmax(axis=1), axis=1) / steps.sum(axis=1))
    for name in ("mu", "mu_star", "sigma"):
        np.testing.assert_allclose(getattr(ours, name), theirs[name], atol=1e-12)
    np.testing.assert_allclose(ours.mu_star_conf, theirs["mu_star_conf"], rtol=0.06)


def test_morris_gives_a_linear_functions_slopes():
    found = screened(lambda x: 2 * x[:, 0] - 5 * x[:, 1], 3, centres=64)
    np.testing.assert_allclose([found.mu, found.mu_star, found.sigma], [[2, -5, 0], [2, 5, 0], [0, 0, 0]], atol=1e-12)


def test_morris_gives_the_exact_moments_of_a_product_and_a_square():
    # The effect of x0 on x0 x1 is x1, which is uniform. That of x2 on its square is the sum of the step's two ends.
    found = screened(lambda x: x[:, 0] * x[:, 1] + x[:, 2] ** 2, 3)
    np.testing.assert_allclose(found.mu, [0.5, 0.5, 1], atol=0.005)
    np.testing.assert_allclose(found.sigma[:2], 12**-0.5, atol=0.002)


@pytest.mark.parametrize("start", [0.05, 0.2, 0.45, 0.8])
def test_morris_finds_a_narrow_window_anywhere(start):
    # Steps of 1/4 to 3/4 have their two ends at a density of 2, so each end in the window adds 2 ∫ dy / |y - x|.
    x = np.linspace(start, start + 0.1, 1001)
    exact = 4 * 0.1 * np.mean(np.log(np.clip(x, 0.25, 0.75) / 0.25) + np.log(np.clip(1 - x, 0.25, 0.75) / 0.25))
    found = screened(lambda x: 1.0 * ((start < x[:, 0]) & (x[:, 0] < start + 0.1)) + 0.1 * x[:, 1], 2)
    np.testing.assert_allclose(found.mu_star, [exact, 0.1], rtol=0.05)


@pytest.mark.parametrize("cycles", [1, 2, 3, 4, 6])
def test_morris_misses_no_periodic_response(cycles):
    assert screened(lambda x: np.sin(2 * np.pi * cycles * x[:, 0]), 1).mu_star[0] > 1


def test_morris_intervals_cover_the_exact_value():
    found = [screened(lambda x: x[:, 0] * x[:, 1], 2, centres=64, seed=seed) for seed in range(150)]
    assert np.mean([abs(each.mu_star - 0.5) <= each.mu_star_conf for each in found], axis=0).min() >= 0.9
