"""Linear algebra whose results do not depend on the processor.

A library adds the terms of a matrix product in whatever order suits the processor, which changes the last bit, and an
annealing soon turns one bit into another selection. If both factors are first rounded to a few bits, every sum is
exact, and so the order no longer matters.
"""

from __future__ import annotations

import math

import numpy as np

from gridlib.arrays import Floats, compiled, compiled_step

BITS = 20
"""A product of two such numbers leaves 13 bits of a double for the sum, which is enough for 8192 terms."""


def shortened(values: Floats, axis: int | None = None) -> Floats:
    """Rounded to `BITS` bits of the largest value, or of the largest along an axis."""
    _, exponent = np.frexp(np.abs(values).max(axis=axis, keepdims=True, initial=0))
    unit = np.ldexp(1.0, np.maximum(exponent, -500) - BITS)
    return np.asarray(np.rint(values / unit) * unit)


def times(short_matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix, which must be shortened already, times its vector."""
    return (short_matrices @ shortened(vectors, axis=1)[:, :, None])[:, :, 0]


@compiled
def exp(values: Floats) -> Floats:
    """In single precision, which nearly always hides the last bit of the system's own function."""
    return np.exp(values).astype(np.float32).astype(np.float64)


@compiled
def log1p(values: Floats) -> Floats:
    """The logarithm of 1 plus each value, in single precision too."""
    return np.log1p(values).astype(np.float32).astype(np.float64)


@compiled
def inverse_root(gram: Floats) -> Floats:
    """A lower triangular R for which R'R is the inverse of the identity plus `gram`, by Cholesky's method."""
    size = len(gram)
    upper = gram + np.eye(size)
    root = np.eye(size)
    for row in range(size):
        own_upper = upper[row, row:]
        own_root = root[row, : row + 1]
        for earlier in range(row):
            factor = upper[earlier, row]
            _subtract(own_upper, factor, upper[earlier, row:])
            _subtract(own_root, factor, root[earlier, : earlier + 1])
        pivot = math.sqrt(max(own_upper[0], 1.0))
        own_upper /= pivot
        own_root /= pivot
    return root


@compiled_step
def _subtract(total: Floats, factor: float, row: Floats) -> None:
    for place in range(len(row)):
        total[place] -= factor * row[place]
