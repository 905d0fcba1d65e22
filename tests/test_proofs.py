import math

import pytest

from gridlib.errors import BoundError
from gridlib.proofs import checked_bound


@pytest.mark.parametrize(
    ("bound", "reported"), [(90, 90), (-math.inf, -math.inf), (100 - 1e-5, 100), (100 + 1e-5, 100)]
)
def test_a_bound_within_rounding_of_the_value_becomes_the_value(bound, reported):
    assert checked_bound(bound, 100, "the cost") == reported


@pytest.mark.parametrize("bound", [100.001, math.inf, math.nan])
def test_a_bound_above_a_feasible_value_is_an_error(bound):
    with pytest.raises(BoundError, match="the cost"):
        checked_bound(bound, 100, "the cost")
