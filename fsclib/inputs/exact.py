"""From floats to the exact numbers that they spell, which is what a certificate is about."""

from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import BoolArray, FloatArray

MAX_DENOMINATOR = 10**6
CLOSE = 1e-15  # a float this close to a simple fraction, relatively, was meant to be it


def rational(value: Any, maybe_simple: bool = True) -> Fraction:
    """Return the number that was meant: 3/5 for the float 0.6, and 1/3 for the float 1/3."""
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    value = float(value)
    if maybe_simple and value < 0.999:  # nearer to 1, the last digits are the chance of an error
        simple = Fraction(value).limit_denominator(MAX_DENOMINATOR)
        if abs(simple - value) <= CLOSE * value:
            return simple
    return Fraction(*Decimal(repr(value)).as_integer_ratio())


def exact_rows(given: NDArray[Any], support: BoolArray) -> NDArray[Any]:
    """Return the entries in `support` as fractions, each row rescaled to sum to exactly 1."""
    exact = np.zeros(given.shape, object)
    values = given[support]
    exact[support] = list(map(rational, values.tolist(), _maybe_simple(values.astype(float))))
    for row, used in zip(exact.reshape(-1, given.shape[-1]), support.reshape(-1, given.shape[-1])):
        if (total := row[used].sum()) != 1:
            row[used] /= total
    return exact


def _maybe_simple(values: FloatArray) -> BoolArray:
    """Screen many floats at once, by the convergents of their continued fractions."""
    near, rest = np.zeros(len(values), bool), values
    before, denominator = np.zeros(len(values)), np.ones(len(values))
    while (small := denominator <= MAX_DENOMINATOR).any():
        scaled = values * denominator
        near |= small & (abs(scaled - np.rint(scaled)) <= 2 * CLOSE * scaled)
        rest = 1 / np.maximum(rest % 1, 0.1 / MAX_DENOMINATOR)
        before, denominator = denominator, np.floor(rest) * denominator + before
    return near
