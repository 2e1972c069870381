"""The kernels' own exp, log, sin, cos and powers, against NumPy."""

import numpy as np
import pytest

from epistudy.kernels import elementary
from epistudy.kernels.cache import source_hash
from epistudy.kernels.native import compiled
from epistudy.kernels.value import INTEGER

FUNCTIONS = {
    "exp": lambda x, y: elementary.exp(x),
    "log": lambda x, y: elementary.log(x),
    "expm1": lambda x, y: elementary.expm1(x),
    "log1p": lambda x, y: elementary.log1p(x),
    "sin": lambda x, y: elementary.sin_and_cos(x)[0],
    "cos": lambda x, y: elementary.sin_and_cos(x)[1],
    "power": elementary.power,
    "rough_log2": lambda x, y: elementary.rough_log2(x),
    "rough_exp2": lambda x, y: elementary.rough_exp2(x),
}
RANDOM = np.random.default_rng(0).uniform(-1, 1, 20_000)


def apply(name, x, y=0.0):
    """Compile one of FUNCTIONS into a kernel, and return its values at x and y."""

    def write(code):
        for i in code.range(0, code.argument("count", INTEGER)):
            operands = ((code.array(each) + i * code.lanes).load(code.lanes) for each in "xy")
            (code.array("result") + i * code.lanes).store(FUNCTIONS[name](*operands), code.lanes)

    room = 32 * len(x)
    arrays = {"x": np.resize(np.asarray(x, float), room), "y": np.resize(np.asarray(y, float), room)}
    arrays["result"] = np.empty(room)
    compiled(f"test of {name} {source_hash('kernels')}", write)(arrays | {"count": len(x)})
    return arrays["result"][: len(x)]


def test_exp():
    x = np.concatenate([RANDOM * 708, RANDOM])
    np.testing.assert_allclose(apply("exp", x), np.exp(x), rtol=5e-16)
    edges = apply("exp", [0, -740, -800, 709.7, 710, np.inf, -np.inf, np.nan])
    np.testing.assert_allclose(edges, [1, np.exp(-740), 0, np.exp(709.7), np.inf, np.inf, 0, np.nan], rtol=5e-16)


def test_log():
    x = np.concatenate([10 ** (RANDOM * 308), 1 + RANDOM / 2, 1 + RANDOM * 1e-9, [5e-324, 1e-310, 1]])
    np.testing.assert_allclose(apply("log", x), np.log(x), rtol=1e-15)
    np.testing.assert_equal(apply("log", [0, -0.0, -1, np.inf, np.nan]), [-np.inf, -np.inf, np.nan, np.inf, np.nan])


@pytest.mark.parametrize("name", ["expm1", "log1p"])
def test_small_differences(name):
    x = np.concatenate(
        [RANDOM, abs(RANDOM) * 700, np.sign(RANDOM) * 10 ** (-300 * abs(RANDOM)), [0, -1, np.inf, np.nan]]
    )
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(apply(name, x), getattr(np, name)(x), rtol=1e-15)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_sine_and_cosine(name):
    x = np.concatenate([RANDOM * 10, RANDOM * 1e6, np.arange(-20, 20) * np.pi / 4])
    np.testing.assert_allclose(apply(name, x), getattr(np, name)(x), rtol=0, atol=5e-16)
    assert np.isnan(apply(name, [np.inf, np.nan])).all()


def test_power():
    bases, exponents = np.meshgrid([0, 1e-100, 0.3, 1, 7, -2, -0.5], [0, 1, 2, 3, -1, -2, 0.5, 2.5, -0.1])
    with np.errstate(all="ignore"):
        expected = (bases**exponents).ravel()
    np.testing.assert_allclose(apply("power", bases.ravel(), exponents.ravel()), expected, rtol=1e-13)


def test_rough_functions_keep_their_stated_bounds():
    x = RANDOM * 1000
    shortfall, excess = x - apply("rough_log2", 2**x), apply("rough_exp2", x) / 2**x - 1
    assert -1e-9 < shortfall.min() < shortfall.max() < 0.09
    assert -1e-9 < excess.min() < excess.max() < 0.062
