"""The two levels of Abbasi, Barati and Lim, in Pyomo. The indices are buses i, units g, lines k and hours t."""

from __future__ import annotations

import math
from collections.abc import Collection

import networkx as nx
import pyomo.environ as pyo

from gridlib.blackstart.inputs import Problem
from gridlib.blackstart.paper import printed
from gridlib.errors import did_you_mean, refuse
from gridlib.solver import Expression, Model, Relation

VOLL = 1000.0
"""The paper's value of lost load, in $/MWh. The lower level's objective is in units of it."""
CRITICAL_WEIGHT = 100.0
PICKUP_WEIGHT = 1e-4
"""What a critical MWh adds to an ordinary one in the lower level, and the largest ξ for each MW of a load."""
REPAIRED = ("6", "8", "11", "15", "15 by hour")


def build(problem: Problem, *, as_printed: Collection[str] = (), network: bool = True) -> Model:
    """Both levels' constraints. Add your own, and then pass the model to `solve` or `solve_mpec`.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    as_printed
        The equations to take in the paper's form: any of "6", "8", "11", "15" and "15 by hour".
    network
        Whether to include the power flow. Without it, the model is the upper level alone.
    """
    refuse(*(f"({n}) has no repair.{did_you_mean(str(n), REPAIRED)}" for n in as_printed if n not in REPAIRED))
    model = declare(problem)
    limit_generation(model)
    assign_buses(model)
    balance_sections(model)
    time_restoration(model)
    if "8" in as_printed:
        printed.reverse_delays(model)
    set_line_states(model)
    if "11" in as_printed:
        printed.touch_own_section(model)
    else:
        connect_sections(model)
    if network:
        flow_on_closed_lines(model, obey_states="6" not in as_printed)
        balance_buses(model)
        if "15 by hour" in as_printed:
            printed.time_pickup_by_hour(model)
        else:
            time_pickup(model)
            if "15" in as_printed:
                printed.penalise_pickup(model)
        energise_loads(model)
    state_goals(model)
    return model


def declare(problem: Problem) -> Model:
    """The sets and the data. `model.lower` is the block that holds all that the lower level decides."""
    model = pyo.ConcreteModel("black start")
    model.problem = problem
    model.unit = {unit.name: unit for unit in problem.units}
    model.buses = pyo.Set(initialize=problem.reachable)
    model.units = pyo.Set(initialize=list(model.unit))
    model.sections = pyo.Set(initialize=list(problem.stations))  # Each goes by the name of its first unit.
    model.line = {name: line for name, line in problem.lines.items() if line.from_bus in model.buses}
    model.lines = pyo.Set(initialize=list(model.line))
    model.hours = pyo.RangeSet(len(problem.factors))
    model.loads = pyo.Set(initialize=[i for i in model.buses if problem.size_mw[i]])
    demand_mw = problem.demand_mw(problem.reachable).tolist()
    model.demand_mw = {(i, t): demand_mw[t - 1][n] for n, i in enumerate(model.buses) for t in model.hours}
    model.arrives = {i: {} for i in model.buses}
    for k, line in model.line.items():
        model.arrives[line.from_bus][k] = -1
        model.arrives[line.to_bus][k] = 1
    model.lower = pyo.Block()
    return model


def limit_generation(model: Model) -> None:
    """(1) to (3) Each unit stays within its range, and from the second hour on, within its two ramps."""
    lower = model.lower
    unit = model.unit
    lower.output_mw = pyo.Var(model.units, model.hours, bounds=lambda _, g, t: (unit[g].min_mw, unit[g].max_mw))

    @lower.Constraint(model.units, model.hours)
    def ramp(b: Model, g: str, t: int) -> Relation:
        if t == 1 or unit[g].binding_ramp_mw == math.inf:
            return pyo.Constraint.Skip
        return -unit[g].most_fall_mw, b.output_mw[g, t] - b.output_mw[g, t - 1], unit[g].most_rise_mw


def assign_buses(model: Model) -> None:
    """(9), (10) Each bus is in one section, and no section is empty: it holds its own unit, which (10) omits."""

    def allowed(m: Model, i: str, g: str) -> tuple[int, int]:
        return int(any(i == unit.bus for unit in m.problem.stations[g])), int(i in m.problem.delay_h[g])

    model.in_section = pyo.Var(model.buses, model.sections, domain=pyo.Binary, bounds=allowed)

    @model.Constraint(model.buses)
    def one_section(m: Model, i: str) -> Relation:
        return sum(m.in_section[i, g] for g in m.sections) == 1


def balance_sections(model: Model) -> None:
    """(4) What a section's unit does not make is shed."""
    model.section_shed_mw = pyo.Var(model.sections, model.hours, domain=pyo.NonNegativeReals)

    @model.Constraint(model.sections, model.hours)
    def section_balance(m: Model, g: str, t: int) -> Relation:
        demand_mw = sum(m.in_section[i, g] * m.demand_mw[i, t] for i in m.loads)
        made_mw = sum(m.lower.output_mw[unit.name, t] for unit in m.problem.stations[g])
        return made_mw + m.section_shed_mw[g, t] == demand_mw


def time_restoration(model: Model) -> None:
    """(8) A bus takes at least its delay. The paper has "at most", which any minimum meets with 0."""
    matrix = model.problem.delay_h
    model.delay_h = pyo.Param(model.buses, model.sections, initialize=lambda _, i, g: matrix[g].get(i, 0), mutable=True)
    model.time_h = pyo.Var(model.buses, model.sections, domain=pyo.NonNegativeReals)

    @model.Constraint(model.buses, model.sections)
    def takes_its_delay(m: Model, i: str, g: str) -> Relation:
        return m.time_h[i, g] >= m.delay_h[i, g] * m.in_section[i, g]


def set_line_states(model: Model) -> None:
    """(12) A line is closed exactly when one section has both its ends. Three inequalities make each product."""
    model.inside = pyo.Var(model.lines, model.sections, bounds=(0, 1))
    model.closed = pyo.Var(model.lines, bounds=(0, 1))
    model.product = pyo.ConstraintList()
    for k, line in model.line.items():
        for g in model.sections:
            one = model.in_section[line.from_bus, g]
            other = model.in_section[line.to_bus, g]
            model.product.add(model.inside[k, g] <= one)
            model.product.add(model.inside[k, g] <= other)
            model.product.add(model.inside[k, g] >= one + other - 1)
        model.product.add(model.closed[k] == sum(model.inside[k, g] for g in model.sections))


def connect_sections(model: Model) -> None:
    """In place of (11): the units send one token to every other bus, over closed lines only."""
    sources = {model.unit[g].bus for g in model.sections}
    most = len(model.buses) - len(sources)
    model.tokens = pyo.Var(model.lines, bounds=(-most, most))

    @model.Constraint(model.lines, [1, -1])
    def tokens_need_a_line(m: Model, k: str, sign: int) -> Relation:
        return sign * m.tokens[k] <= most * m.closed[k]

    @model.Constraint([i for i in model.buses if i not in sources])
    def keeps_one_token(m: Model, i: str) -> Relation:
        return sum(sign * m.tokens[k] for k, sign in m.arrives[i].items()) == 1


def flow_on_closed_lines(model: Model, *, obey_states: bool = True) -> None:
    """(5) to (7) A closed line carries its DC flow, within its limit.

    The paper needs no line state here, since it removes the open lines before it solves this level.
    Each section has its own zero of angle, at its unit. Angles are in MW times per-unit reactance.
    """
    lower = model.lower
    sources = {model.unit[g].bus for g in model.sections}
    limit_mw = flow_limits(model.problem)
    widest = widest_angle(model.problem)
    zero_at = sources if obey_states else {model.problem.units[0].bus}
    lower.flow_mw = pyo.Var(model.lines, model.hours, bounds=lambda _, k, t: (-limit_mw[k], limit_mw[k]))
    lower.angle = pyo.Var(
        model.buses, model.hours, bounds=lambda _, i, t: (0, 0) if i in zero_at else (-widest, widest)
    )
    closed = model.closed if obey_states else dict.fromkeys(model.lines, 1)

    @lower.Constraint(model.lines, model.hours, [1, -1])
    def within_limit(b: Model, k: str, t: int, sign: int) -> Relation:
        return sign * b.flow_mw[k, t] <= limit_mw[k] * closed[k]

    @lower.Constraint(model.lines, model.hours, [1, -1])
    def follows_angles(b: Model, k: str, t: int, sign: int) -> Relation:
        line = model.line[k]
        mismatch = b.angle[line.from_bus, t] - b.angle[line.to_bus, t] - line.reactance_pu * b.flow_mw[k, t]
        return sign * mismatch <= widest * (1 - closed[k])


def flow_limits(problem: Problem) -> dict[str, float]:
    """No line carries more than its section makes. Round a series capacitor it can, and ten times is assumed."""
    largest_mw = max(sum(unit.max_mw for unit in units) for units in problem.stations.values())
    made_mw = min(largest_mw, float(problem.demand_mw(problem.grid.buses).sum(axis=1).max()))
    if any(line.reactance_pu < 0 for line in problem.lines.values()):
        return {name: line.limit_mw or 10 * made_mw for name, line in problem.lines.items()}
    return {name: min(line.limit_mw or made_mw, made_mw) for name, line in problem.lines.items()}


def has_sure_flow_limits(model: Model) -> bool:
    """Beside a negative reactance, the limit that `flow_limits` gives to an unlimited line is a guess."""
    lines = model.line.values()
    return all(line.reactance_pu > 0 for line in lines) or all(line.limit_mw for line in lines)


def widest_angle(problem: Problem) -> float:
    """The big-M of an open line. Its ends' paths to their units share no bus, so together they fit in one tree."""
    graph: nx.Graph[str] = nx.Graph()
    for name, limit_mw in flow_limits(problem).items():
        line = problem.lines[name]
        graph.add_edge(line.from_bus, line.to_bus, weight=abs(line.reactance_pu) * limit_mw)
    return float(nx.maximum_spanning_tree(graph).size("weight"))


def balance_buses(model: Model) -> None:
    """(16) At each bus, generation, arriving flow and shed load make up the demand."""
    lower = model.lower
    units_at = {i: [g for g, unit in model.unit.items() if unit.bus == i] for i in model.buses}
    lower.shed_mw = pyo.Var(model.buses, model.hours, bounds=lambda _, i, t: (0, model.demand_mw[i, t]))

    @lower.Constraint(model.buses, model.hours)
    def bus_balance(b: Model, i: str, t: int) -> Relation:
        made_mw = sum(b.output_mw[g, t] for g in units_at[i])
        arriving_mw = sum(sign * b.flow_mw[k, t] for k, sign in model.arrives[i].items())
        return made_mw + arriving_mw + b.shed_mw[i, t] == model.demand_mw[i, t]


def time_pickup(model: Model) -> None:
    """(15) A load that is off in hour t is picked up no sooner than t, and one partly off counts in part."""
    lower = model.lower
    lower.pickup_h = pyo.Var(model.loads, bounds=(0, len(model.hours)))

    @lower.Constraint(model.loads, model.hours)
    def picked_up(b: Model, i: str, t: int) -> Relation:
        return model.demand_mw[i, t] * b.pickup_h[i] >= t * b.shed_mw[i, t]


def energise_loads(model: Model) -> None:
    """(14) and (17) The lower level's objective. It must be one sum, so weights stand for its priorities."""
    lower = model.lower
    critical = set(model.problem.critical)
    xi = model.problem.pickup_weights
    voll = max(VOLL, *(10 * abs(unit.cost_per_mwh) for unit in model.unit.values()))
    shed = sum((1 + CRITICAL_WEIGHT * (i in critical)) * shed_mw for (i, _), shed_mw in lower.shed_mw.items())
    pickup = sum(PICKUP_WEIGHT * xi[i] * sum(lower.pickup_h[i, ...]) for i in model.loads)
    lower.objective = pyo.Objective(expr=shed + pickup + _generation_cost(model) / voll)
    lower.objective.deactivate()


def state_goals(model: Model) -> None:
    """(13) and (17), term by term, with critical loads ahead of them. Buses out of reach are shed whole."""
    problem = model.problem
    critical = set(model.problem.critical)
    dark = set(problem.grid.buses) - set(model.buses)
    by_bus = getattr(model.lower, "shed_mw", {})
    critical_mwh = sum(shed_mw for (i, _), shed_mw in by_bus.items() if i in critical)
    model.critical_shed_mwh = pyo.Expression(expr=critical_mwh + problem.energy_mwh(dark & critical))
    model.shed_mwh = pyo.Expression(expr=sum(model.section_shed_mw.values()) + problem.energy_mwh(dark))
    weighted_h = sum(problem.time_weights[i] * time_h for (i, _), time_h in model.time_h.items())
    model.restoration_h = pyo.Expression(expr=weighted_h / len(model.buses))
    model.cost = pyo.Expression(expr=_generation_cost(model))


def _generation_cost(model: Model) -> Expression:
    return sum(model.unit[g].cost_per_mwh * output_mw for (g, _), output_mw in model.lower.output_mw.items())
