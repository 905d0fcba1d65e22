"""The prices at which the sections in the pools give the highest bound. This is the dual of the master problem.

The bound has a kink wherever two sections tie, and the prices at a kink favour sections that the pools have missed.
So each minimum is replaced by a soft minimum (a log-sum-exp). Its best prices keep every known section at a distance,
and a quasi-Newton method finds them quickly.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, minimize

from gridlib.arrays import Floats, Records, compiled
from gridlib.blackstart.algorithms.proof.pool import reduced_costs, unpack

STIFFNESS = 1.5
"""How strongly the new prices are held near the old ones. The shortlists tell nothing of prices that are far away."""
MOST_ITERATIONS = 40
SECTIONS_TO_SHARPEN = 400


class Shortlist(NamedTuple):
    """One unit's best sections at some prices, with their reduced costs, from the lowest up."""

    bits: Records
    cost_mwh: Floats


def smooth_step(shortlists: Sequence[Shortlist], softness_mwh: float, bus_mwh: Floats) -> Floats:
    """The change of the prices that is best for the soft minimum. `bus_mwh` is the natural size of each price."""
    usual_mwh = bus_mwh.mean()

    def loss(step: Floats) -> tuple[float, Floats]:
        change = step * bus_mwh
        value_mwh = change.sum()
        slope = np.ones(len(change))
        for each in shortlists:
            least_mwh, taken = soft_minimum(each.bits, each.cost_mwh, change, softness_mwh)
            value_mwh += least_mwh - each.cost_mwh.min()
            slope -= taken
        return STIFFNESS * (step**2).sum() / 2 - value_mwh / usual_mwh, STIFFNESS * step - slope * bus_mwh / usual_mwh

    options = {"maxiter": MOST_ITERATIONS, "maxfun": 2 * MOST_ITERATIONS}
    best = minimize(loss, np.zeros(len(bus_mwh)), jac=True, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    return np.asarray(best.x * bus_mwh)


@compiled
def soft_minimum(bits: Records, cost_mwh: Floats, change: Floats, softness_mwh: float) -> tuple[float, Floats]:
    """The soft minimum of the reduced costs after a change of the prices, and the share of each bus that is taken.

    Each section has a weight that falls exponentially with its cost. A bus's share is the weight of its sections.
    """
    costs = reduced_costs(bits, cost_mwh, change)
    least = costs.min()
    weight_of_byte = np.zeros((bits.shape[1], 256))
    total = 0.0
    for row in range(len(costs)):
        if costs[row] - least < 25 * softness_mwh:
            weight = np.exp((least - costs[row]) / softness_mwh)
            total += weight
            for byte in range(bits.shape[1]):
                weight_of_byte[byte, bits[row, byte]] += weight
    taken = np.zeros(len(change))
    for bus in range(len(change) - 1, -1, -1):
        place = 1 << (bus % 8)
        for lower_bits in range(place):
            weight = weight_of_byte[bus // 8, place + lower_bits]
            taken[bus] += weight / total
            weight_of_byte[bus // 8, lower_bits] += weight
    return least - softness_mwh * np.log(total), taken


def sharp_step(shortlists: Sequence[Shortlist], buses: int, most_change_mwh: float) -> Floats:
    """The small change of the prices that is best for the true minimum, by linear programming.

    A proof needs this last step. Where two splits tie, only prices exactly at the kink reach their shed.
    The variables are each price's rise, its fall, and the change in each unit's least reduced cost.
    """
    best = [Shortlist(each.bits[:SECTIONS_TO_SHARPEN], each.cost_mwh[:SECTIONS_TO_SHARPEN]) for each in shortlists]
    members = sparse.csr_array(np.vstack([unpack(each.bits, buses) for each in best]), dtype=float)
    of_unit = sparse.csr_array(np.repeat(np.eye(len(best)), [len(each.bits) for each in best], axis=0))
    lead = np.concatenate([each.cost_mwh - each.cost_mwh[0] for each in best]) / most_change_mwh
    reluctance = 1e-3  # Of equally good prices, take those nearest to the smooth ones.
    costs = np.r_[np.full(buses, reluctance - 1), np.full(buses, reluctance + 1), -np.ones(len(best))]
    bounds = [(0, 1)] * (2 * buses) + [(None, None)] * len(best)
    result = linprog(costs, sparse.hstack([members, -members, of_unit]), lead, bounds=bounds)  # type: ignore[call-overload]
    if not result.success:
        return np.zeros(buses)
    return np.asarray(most_change_mwh * (result.x[:buses] - result.x[buses : 2 * buses]))
