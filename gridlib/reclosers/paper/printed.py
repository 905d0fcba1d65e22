"""The equations that the model improves on, in the paper's own form. A `Form` asks `build` for them."""

from __future__ import annotations

import pyomo.environ as pyo

from gridlib.solver import Model

LEAST_IMPEDANCE_PU = 1e-4


def upstream_failure_rates(model: Model) -> list[float]:
    """The λ* of (4) for a device above each vertex, under either reading of "upstream"."""
    skeleton = model.skeleton
    if model.form.credit == "path":
        return [sum(model.rate[u] for u in skeleton.path(h)[1:]) for h in model.V]
    rate_below = skeleton.below(skeleton.tree.failure_rate)
    return [rate_below[skeleton.path(h)[-1]] - rate_below[h] for h in model.V]


def cancel_currents(model: Model) -> None:
    """(7) to (12) Every section stays in the circuit, and a device is a source that cancels its section's current.

    The paper has no limit on a line's current. A vertex with no impedance above it has no admittance to cancel,
    so it is given `LEAST_IMPEDANCE_PU`.
    """
    model.cancelling = pyo.Var(model.sections)
    model.printed_flow = rules = pyo.ConstraintList()
    for v in model.sections:
        admittance = 1 / max(model.impedance_pu[v], LEAST_IMPEDANCE_PU)
        by_ohm = admittance * (model.voltage[model.skeleton.parent[v]] - model.voltage[v])
        big_m = model.limits.max_pu * admittance
        rating = min(model.form.device_rating_kw / model.base_kw, big_m)
        rules.add(model.current[v] == by_ohm - model.cancelling[v])  # (5) and (10)
        for sign in (1, -1):
            rules.add(sign * (model.cancelling[v] - by_ohm) <= big_m * (1 - model.installed[v]))  # (8), (9)
            rules.add(sign * model.cancelling[v] <= rating * model.installed[v])  # (11), (12)
