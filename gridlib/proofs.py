"""The check that every bound must pass before a study reports it."""

from __future__ import annotations

from gridlib.errors import BoundError

ROUNDING = 1e-6
"""The share of a value by which a solver's arithmetic may be out."""


def checked_bound(bound: float, value: float, quantity: str, *, rounding: float | None = None) -> float:
    """Return a lower bound, once it has been held against the `value` of an answer that is known to be feasible.

    A bound above that value is false, and raises `BoundError`. A bound within `rounding` of the value, on either
    side, is returned as the value itself, so `bound == value` is the test for a proof. `rounding` is in the
    units of the value. By default it is a millionth of the value, and at least a millionth.
    """
    if rounding is None:
        rounding = ROUNDING * max(1.0, abs(value))
    if not bound <= value + rounding:  # Written so that a bound which is not a number fails too.
        raise BoundError(
            f"the lower bound on {quantity} is {bound:.10g}, but a feasible answer reaches {value:.10g}. "
            "The bound is therefore false. This is a fault in gridlib or its solver, and not in your input."
        )
    return value if bound >= value - rounding else bound
