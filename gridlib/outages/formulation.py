"""The Switch Planners of Koppen (2020) in Pyomo, with constraints A to G under their own names.

The thesis's vertices are zones here, and its edges are joints: each end of a line is a switch of its
own, which is the representation of its section 2.4.3. So a known fault needs no special case.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import pyomo.environ as pyo

from gridlib.errors import InfeasibleError, InputError
from gridlib.outages.problem import Problem
from gridlib.outages.topology import DARK, OVERLOAD_KW
from gridlib.solver import Model, Relation

MOST_PATHS = 20_000


class Path(NamedTuple):
    """One way to reach a zone: the joints on it, and for each element of the zone the elements that feed it."""

    zone: int
    joints: tuple[int, ...]
    feeding: dict[int, tuple[int, ...]]


class Way(NamedTuple):
    """A joint on a zone's border, with its element inside the zone and its element outside."""

    joint: int
    inside: int
    outside: int


def build(problem: Problem, *, weighted: bool = False) -> Model:
    """One planner's MILP. Its variant decides constraint A, what C must feed, and whether places count.

    Parameters
    ----------
    problem
        What a planner is asked at one step.
    weighted
        Whether to stack the goals in one objective, with the weights of Theorem 4.2.1 and section 5.1.6. Otherwise
        `solve` takes them in turn.
    """
    model = prepare_data(problem)
    variant = problem.variant
    if variant.constraint_a:
        constraint_a(model)
    constraint_b(model)
    constraint_b_prime(model)
    constraint_c(model)
    constraint_d(model)
    constraint_e(model)
    constraint_f(model, as_printed=weighted)
    constraint_g(model)
    count_places(model, counts=problem.counts_places)
    list_goals(model)
    if weighted:
        stack_goals(model)
    return model


def prepare_data(problem: Problem) -> Model:
    """Sections 4.2.1 and 5.2.3: the switches, every simple path from the live network, and every one from the fault."""
    m = pyo.ConcreteModel("switch planner")
    m.problem = problem._replace(situation=problem.situation.copy())  # The outage goes on after this step.
    situation = problem.situation
    zones = problem.zones
    m.V = [zone for zone, usable in enumerate(problem.usable) if usable]
    ways = [way for zone in m.V for way in _ways_out(problem, zone)]
    from_live = [way for way in ways if situation.parent[way.outside] != DARK]
    from_fault = [way for way in ways if situation.closed[way.joint] and not problem.usable[zones.of[way.outside]]]
    m.paths, m.mpaths = (list(_simple_paths(problem, starts)) for starts in (from_live, from_fault))
    m.E_op = sorted({joint for path in (*m.paths, *m.mpaths) for joint in path.joints})
    m.E_no = [joint for joint in m.E_op if not situation.closed[joint]]
    m.P = range(len(m.paths))
    m.MP = range(len(m.mpaths))
    m.c = pyo.Var(m.E_op, domain=pyo.Binary, initialize={joint: int(joint not in m.E_no) for joint in m.E_op})
    m.p = pyo.Var(m.P, domain=pyo.Binary, initialize=0)
    m.mp = pyo.Var(m.MP, domain=pyo.Binary)
    m.switched = pyo.Expression(m.E_op, rule=lambda m, e: m.c[e] if e in m.E_no else 1 - m.c[e])
    capacity_kw = situation.topology.wiring.capacity_kw
    lines = {e for path in m.paths for chain in path.feeding.values() for e in chain if math.isfinite(capacity_kw[e])}
    m.rescap = {line: float(capacity_kw[line] - situation.flow_kw[line]) for line in sorted(lines)}
    return m


def _ways_out(problem: Problem, zone: int) -> list[Way]:
    zones = problem.zones
    places = range(zones.start[zone], zones.start[zone + 1])
    return [Way(int(zones.joint[k]), int(zones.inside[k]), int(zones.outside[k])) for k in places]


def _simple_paths(problem: Problem, starts: list[Way]) -> Iterator[Path]:
    situation = problem.situation
    zones = problem.zones
    wiring = problem.situation.topology.wiring
    stack: list[tuple[tuple[int, ...], int, tuple[int, ...], set[int]]] = []
    for joint, entry, feed in starts:
        upstream: tuple[int, ...] = ()
        while feed >= 0:
            upstream = (*upstream, feed)
            feed = int(situation.parent[feed])
        stack.append(((joint,), entry, upstream, set()))
    for _ in range(MOST_PATHS):
        if not stack:
            return
        joints, entry, upstream, visited = stack.pop()
        zone = int(zones.of[entry])
        feeding = {entry: (entry, *upstream)}
        for element in (queue := [entry]):
            for k in range(wiring.start[element], wiring.start[element + 1]):
                other = int(wiring.other[k])
                if situation.closed[wiring.joint[k]] and zones.of[other] == zone and other not in feeding:
                    feeding[other] = (other, *feeding[element])
                    queue.append(other)
        yield Path(zone, joints, feeding)
        for joint, inside, outside in _ways_out(problem, zone):
            is_new = problem.usable[zones.of[outside]] and zones.of[outside] not in {zone, *visited}
            if is_new and (situation.closed[joint] or problem.variant.whole_area):
                stack.append(((*joints, joint), outside, feeding[inside], {zone, *visited}))
    raise InputError(f"this area has over {MOST_PATHS:,} simple paths. Use the default engine, which lists none.")


def constraint_a(model: Model) -> None:
    """A: no more net openings than before, so what stays dark stays in one piece. It is then an equality."""
    if model.E_op:
        model.A = pyo.Constraint(expr=sum(1 - model.c[e] for e in model.E_op) <= len(model.E_no))


def _is_whole_path_closed(model: Model, paths: list[Path], is_closed: Model) -> Model:
    constraints = pyo.ConstraintList()
    constraints.construct()
    for number, path in enumerate(paths):
        for joint in path.joints:
            constraints.add(is_closed[number] <= model.c[joint])
        constraints.add(sum(model.c[joint] for joint in path.joints) - is_closed[number] <= len(path.joints) - 1)
    return constraints


def constraint_b(model: Model) -> None:
    """B: p is 1 just when every switch on its path from the live network is closed."""
    model.B = _is_whole_path_closed(model, model.paths, model.p)


def constraint_b_prime(model: Model) -> None:
    """B': the same for mp, and the paths from the fault. The original planner leaves this to its caller."""
    model.B_prime = _is_whole_path_closed(model, model.mpaths, model.mp)


def constraint_c(model: Model) -> None:
    """C: a vertex has power by one path, or is tied to the fault, or neither. The original planner must feed nodes."""
    model.C = pyo.ConstraintList()
    must_feed = set(model.problem.must_feed.tolist())
    for vertex in model.V:
        powered = [model.p[i] for i in model.P if model.paths[i].zone == vertex]
        faulted = [model.mp[i] for i in model.MP if model.mpaths[i].zone == vertex]
        if vertex in must_feed and not powered:
            raise InfeasibleError("no net opening can feed this subnet.")
        # A row for each path from the fault, since a dark vertex may lie between two suspect lines.
        for tied_to_fault in (faulted or [0]) if powered else ():
            model.C.add(sum(powered) + tied_to_fault <= 1)
        if vertex in must_feed:
            model.C.add(sum(powered) == 1)


def constraint_d(model: Model) -> None:
    """D: a line's extra strain is the load of every vertex that is fed through it."""
    load_kw = model.problem.situation.topology.wiring.load_kw
    model.S = pyo.Var(list(model.rescap))

    @model.Constraint(list(model.rescap))
    def D(m: Model, e: int) -> Relation:  # noqa: N802
        through = (sum(float(load_kw[v]) for v, chain in path.feeding.items() if e in chain) for path in m.paths)
        return m.S[e] == sum(kw * m.p[i] for i, kw in enumerate(through) if kw)


def constraint_e(model: Model) -> None:
    """E: the strain fits in the residual capacity."""
    model.E = pyo.Constraint(list(model.rescap), rule=lambda m, e: m.S[e] <= m.rescap[e] + OVERLOAD_KW)


def constraint_f(model: Model, *, as_printed: bool = False) -> None:
    """F: rho is at most what is left on each line that feeds a v0.

    Section 5.2.5 has one row for all the v0 together. Here each has its own. The constant f frees a row whose line
    feeds no v0. As printed it is far larger than that needs, and rho can then exceed it (section 5.1.6).
    """
    most_kw = max(model.rescap.values(), default=0.0)
    model.f = max(1000, 1000 * most_kw) if as_printed else 1 + 2 * most_kw
    model.rho = pyo.Var(bounds=(-1, model.f + most_kw * as_printed))
    model.F = pyo.ConstraintList()
    for v0 in model.problem.nearest.tolist():
        for e, rescap in model.rescap.items():
            if feeds := [model.p[i] for i in model.P if e in model.paths[i].feeding.get(v0, ())]:
                model.F.add(model.rho <= rescap - model.S[e] + model.f * (1 - sum(feeds)))


def constraint_g(model: Model) -> None:
    """G: a net opening is closed only if it feeds something. Outside the Area planner, the others imply it."""
    model.G = pyo.Constraint(model.E_no, rule=lambda m, e: m.c[e] <= sum(m.p[i] for i in m.P if e in m.paths[i].joints))


def count_places(model: Model, *, counts: bool) -> None:
    """Section 5.3.4: s is 1 at each node that the crew must visit. A remote switch needs no visit."""
    topology = model.problem.situation.topology
    counted = model.problem.counted
    visited = [e for e in model.E_op if counts and counted[e]]
    model.s = pyo.Var(sorted({topology.sites[e].node for e in visited}), domain=pyo.Binary)
    model.visit = pyo.Constraint(visited, rule=lambda m, e: m.s[topology.sites[e].node] >= m.switched[e])


def list_goals(model: Model) -> None:
    """The goals in order, each to be minimised. The thesis stacks them with the weights F and f."""
    problem = model.problem
    model.goals = [
        -sum(float(problem.zones.customers[model.paths[i].zone]) * model.p[i] for i in model.P),
        sum(model.s.values()),
        sum(model.switched[e] for e in model.E_op if problem.counted[e]),
        -model.rho,
        sum(model.switched.values()),
    ]
    if model.E_op:
        model.cap = pyo.Constraint(expr=model.goals[-1] <= problem.max_operations)


def stack_goals(model: Model) -> None:
    """Theorem 4.2.1, with the term for customers of section 5.1.6 if the planner may leave some dark."""
    problem = model.problem
    if problem.counts_places:
        raise InputError("the weights of Theorem 4.2.1 have no term for places. Solve this planner's goals in turn.")
    counted = [e for e in model.E_op if problem.counted[e]]
    operations = sum(model.c[e] if e in model.E_no else -model.c[e] for e in counted)
    customer_weight = 0 if problem.variant.feeds_all else 2 * len(model.E_op)
    model.weighted = pyo.Objective(expr=customer_weight * model.f * model.goals[0] + model.f * operations - model.rho)
