"""This module gives kernels polynomials, exp, log, sin, cos and powers, in plain vector arithmetic.

A kernel is a function that we generate and compile, and a run is a solution at one parameter point.

A kernel keeps several runs in the lanes of one vector register, and a call to the C library would take the lanes one
by one. These functions compute nothing when they are called: they write instructions into the kernel.

Each reduces its argument to a short interval and sums a series there. The reduction is that of W. J. Cody and W. Waite
(1980), Software Manual for the Elementary Functions. The bit operations rely on the layout of a double: a sign bit,
11 bits of exponent with a bias of 1023, and 52 bits of fraction.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from epistudy.kernels.value import Operand, Value, larger, select, smaller

_BIAS = 1023
"""A double stores its exponent with this added."""
_FRACTION_WIDTH = 52
"""A double has so many bits of fraction, below those of its exponent."""
_FRACTION_MASK = (1 << _FRACTION_WIDTH) - 1
_BITS_OF_ONE = _BIAS << _FRACTION_WIDTH
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
"""These are the bits of √½, the lower end of the interval to which `log` reduces its argument."""
_BITS_OF_TWO_TO_52 = 0x4330000000000000
"""These are the bits of 2^52, at which the lowest bit of the fraction is worth exactly 1."""
_QUADRANT_TO_SIGN_SHIFT = 62
"""This shift moves bit 1 of an integer to bit 63, which is the sign of a double."""
_SMALLEST_NORMAL = 2.0**-1022
_SUBNORMAL_SHIFT = 54
"""Multiplying by 2 to this power makes every subnormal number a normal one."""
_ROUNDER = 1.5 * 2.0**52
"""Adding it rounds a real to an integer, and leaves that integer in the low bits."""
_EXP_UNDERFLOW = -746.0
"""Below this argument, exp rounds to 0."""
_EXP_OVERFLOW = 710.0
"""Above this argument, exp is too large for a double."""
_LN2_HIGH = 0.6931471803691238
"""These are the leading bits of log(2). They are so few that their product with an integer exponent is exact."""
_LN2_LOW = 1.9082149292705877e-10
"""This is log(2) minus _LN2_HIGH."""
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
"""These add up to π/2. The leading terms have so few bits that their products with a small integer are exact."""
# Each series has enough terms for double precision on its reduced interval.
_EXP_SERIES = [1 / math.factorial(k) for k in range(1, 14)]
_LOG_SERIES = [2 / (2 * k + 1) for k in range(11)]
_SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(9)]
_COSINE_SERIES = [(-1) ** k / math.factorial(2 * k) for k in range(9)]
_ROUGH_DROPPED_BITS = 12
"""The rough functions drop this many low bits of a double, so that the other 52 fit into a fraction."""
_ROUGH_SCALE = 2.0 ** (_FRACTION_WIDTH - _ROUGH_DROPPED_BITS)


def polynomial(coefficients: Sequence[Operand], x: Operand) -> Operand:
    """Return the value at x of a polynomial whose coefficients are listed from the lowest power up.

    Horner's rule is applied to the even and the odd powers separately. The processor can work on the two short chains
    of operations at the same time.
    """
    square = x * x
    even = _horner(coefficients[0::2], square)
    odd = _horner(coefficients[1::2], square)
    return even + odd * x


def slope(coefficients: Sequence[Operand], x: Operand) -> Operand:
    """Return the derivative at x of a polynomial whose coefficients are listed from the lowest power up.

    The factors from differentiating are multiplied into x, so that polynomials at the same x can share the products.
    """
    total = coefficients[-1]
    for k in range(len(coefficients) - 2, 0, -1):
        total = coefficients[k] + total * (x * ((k + 1) / k))
    return total


def exp(x: Value) -> Value:
    """Return e^x as 2^n e^r, where n is an integer and |r| is at most log(2) / 2."""
    x = smaller(_EXP_OVERFLOW, larger(_EXP_UNDERFLOW, x))
    n = _nearest_integer(x * (1 / math.log(2)))
    rest = x - n * _LN2_HIGH - n * _LN2_LOW
    near_one = 1.0 + rest * polynomial(_EXP_SERIES, rest)
    # In two factors, since neither 2^1024 nor 2^-1074 can be written as an exponent alone.
    half = _nearest_integer(n * 0.5)
    return (near_one * _power_of_two(half) * _power_of_two(n - half)).rounded()


def expm1(x: Value) -> Value:
    """Return e^x - 1. Near 0 it is the series of `exp` without its first term, so that nothing cancels."""
    return select(abs(x) < math.log(2) / 2, x * polynomial(_EXP_SERIES, x), exp(x) - 1.0)


def log1p(x: Value) -> Value:
    """Return log(1 + x). Near 0 it is 2 artanh(x / (2 + x)), which never forms 1 + x."""
    ratio = x / (x + 2.0)
    return select(abs(x) < 1 - math.sqrt(0.5), ratio * polynomial(_LOG_SERIES, ratio * ratio), log(x + 1.0))


def log(x: Value) -> Value:
    """Return log x, from x = 2^n m with m between √½ and √2, and log m = 2 artanh((m - 1) / (m + 1))."""
    subnormal = x < _SMALLEST_NORMAL
    normal = select(subnormal, x * 2.0**_SUBNORMAL_SHIFT, x)
    # With this offset the exponent's bits step up at √2, not at 2.
    bits = normal.reinterpreted() + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    n = _small_as_real(bits >> _FRACTION_WIDTH) - select(subnormal, float(_BIAS + _SUBNORMAL_SHIFT), float(_BIAS))
    mantissa = ((bits & _FRACTION_MASK) + _BITS_OF_ROOT_HALF).reinterpreted()
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    log_mantissa = ratio * polynomial(_LOG_SERIES, ratio * ratio)
    result = (log_mantissa + n * _LN2_LOW) + n * _LN2_HIGH
    return select(x > 0.0, select(x < math.inf, result, x), select(x.equals(0.0), -math.inf, math.nan))


def sin_and_cos(x: Value) -> tuple[Value, Value]:
    """Return the sine and the cosine, from x = n π/2 + r, where n is an integer and |r| is at most π/4."""
    shifted = x * (2 / math.pi) + _ROUNDER
    n = shifted - _ROUNDER
    rest = x
    for term in _HALF_PI:
        rest = rest - n * term
    square = rest * rest
    sine = rest * polynomial(_SINE_SERIES, square)
    cosine = polynomial(_COSINE_SERIES, square)
    # The two lowest bits of n give the quadrant. The lower swaps sine and cosine, and the upper becomes the sign bit.
    quadrant = shifted.reinterpreted()
    odd = (quadrant & 1).equals(1)
    return (
        (select(odd, cosine, sine).reinterpreted() ^ ((quadrant & 2) << _QUADRANT_TO_SIGN_SHIFT)).reinterpreted(),
        (select(odd, sine, cosine).reinterpreted() ^ (((quadrant + 1) & 2) << _QUADRANT_TO_SIGN_SHIFT)).reinterpreted(),
    )


def is_integer(x: Value) -> Value:
    """Test whether x is an integer, for |x| below 2^51."""
    return _nearest_integer(x).equals(x)


def power(base: Value, exponent: Value) -> Value:
    """Return the base to the exponent. For a negative base it is NaN, unless the exponent is an integer."""
    size = exp(exponent * log(abs(base)))
    is_defined = is_integer(exponent)
    even = is_integer((exponent * 0.5).rounded())
    for_negative_base = select(is_defined, select(even, size, -size), math.nan)
    return select(exponent.equals(0.0), 1.0, select(base < 0.0, for_negative_base, size))


def rough_log2(x: Value) -> Value:
    """Approximate log2 of x ≥ 0 by reading its bits as a fixed-point number. That is enough to choose a step size.

    The result is too low by at most 0.09. It is -1023 at 0, and about 1024 at infinity and NaN.
    """
    return _small_as_real(x.reinterpreted() >> _ROUGH_DROPPED_BITS) * (1 / _ROUGH_SCALE) - float(_BIAS)


def rough_exp2(x: Value) -> Value:
    """Approximate 2^x by the inverse of `rough_log2`. It is too high by at most 6%, for x between -1022 and 1023."""
    fixed_point = (x + float(_BIAS)) * _ROUGH_SCALE + 2.0**_FRACTION_WIDTH
    return (fixed_point.reinterpreted() << _ROUGH_DROPPED_BITS).reinterpreted()


def _horner(coefficients: Sequence[Operand], x: Operand) -> Operand:
    total = 0.0
    for coefficient in reversed(coefficients):
        total = coefficient + total * x
    return total


def _nearest_integer(x: Value) -> Value:
    return (x + _ROUNDER) - _ROUNDER


def _power_of_two(exponent: Value) -> Value:
    """Return 2 to an integer power, by moving that number into the bits of the exponent."""
    return ((exponent + (_ROUNDER + _BIAS)).reinterpreted() << _FRACTION_WIDTH).reinterpreted()


def _small_as_real(small: Value) -> Value:
    """Convert an integer below 2^52 to a real. AVX2 has no instruction for that."""
    return (small | _BITS_OF_TWO_TO_52).reinterpreted() - 2.0**_FRACTION_WIDTH
