"""The equations that `build` repairs, in the paper's own form. `build(as_printed=...)` uses them."""

from __future__ import annotations

import pyomo.environ as pyo

from gridlib.solver import Model, Relation

PICKUP_BIG_M = 100.0
"""The M of (15), in hours for each MW shed."""


def reverse_delays(model: Model) -> None:
    """(8) Turn the rows of `time_restoration` into the printed ones, which say "at most"."""
    for (i, g), row in model.takes_its_delay.items():
        chosen = model.in_section[i, g]
        row.set_value(model.time_h[i, g] <= model.delay_h[i, g] * chosen + 1000 * (1 - chosen))


def touch_own_section(model: Model) -> None:
    """(11) As printed: each bus has a neighbour in its own section."""

    @model.Constraint(model.buses, model.sections)
    def has_neighbour(m: Model, i: str, g: str) -> Relation:
        return m.in_section[i, g] <= sum(m.in_section[j, g] for j in m.problem.graph[i])


def penalise_pickup(model: Model) -> None:
    """(15) Turn the rows of `time_pickup` into the printed ones, with one pick-up time for each load as in (14)."""
    for (i, t), row in model.lower.picked_up.items():
        model.lower.pickup_h[i].setub(len(model.hours) + PICKUP_BIG_M * max(model.demand_mw.values()))
        row.set_value(model.lower.pickup_h[i] >= t + PICKUP_BIG_M * model.lower.shed_mw[i, t])


def time_pickup_by_hour(model: Model) -> None:
    """(15) With a time for each load and hour, as its own subscripts have it. A load's least time is its pick-up."""
    lower = model.lower
    latest_h = len(model.hours) + PICKUP_BIG_M * max(model.demand_mw.values())
    lower.pickup_h = pyo.Var(model.loads, model.hours, bounds=(0, latest_h))

    @lower.Constraint(model.loads, model.hours)
    def picked_up(b: Model, i: str, t: int) -> Relation:
        return b.pickup_h[i, t] >= t + PICKUP_BIG_M * b.shed_mw[i, t]
