"""Three ways to solve the two levels: as the paper's MPEC, as one MILP, and in turns."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import networkx as nx
import pyomo.environ as pyo

from gridlib.blackstart import bilevel
from gridlib.blackstart.formulation import CRITICAL_WEIGHT, VOLL, build
from gridlib.blackstart.inputs import Goals, Problem, Sections, check_goals
from gridlib.blackstart.simulator import Dispatch, nearest_split, simulate
from gridlib.errors import InfeasibleError, InputError, SolverError
from gridlib.solver import Model, Solver, SolveResult, solve_in_order


@dataclass(frozen=True)
class Solution:
    """What a model chose and `claimed`, with the solver's result for each goal.

    `dispatch` is the simulator's replay. It is None if the split breaks a rule. `fault` says which, or
    where the replay differs from the claim. Unless you have changed the model, that means a weight or a
    stand-in for a missing limit was too small: see `energise_loads` and `flow_limits`.
    """

    sections: dict[str, tuple[str, ...]]
    claimed: Goals
    results: dict[str, SolveResult]
    dispatch: Dispatch | None
    fault: str = ""


def solve(
    model: Model, solver: Solver = Solver(), goals: Sequence[str] = Goals._fields, *, start: Sections | None = None
) -> Solution:
    """(21) Minimise the goals in turn, each holding those before it. The lower level is only its constraints.

    On a large grid, give it a split to `start` from: a solver finds it hard to make a connected one.
    """
    if start:
        hold_split(model, start)
    return _preempt(model, solver, goals, bool(start), lambda: None)


def solve_mpec(
    model: Model,
    solver: Solver = Solver(),
    goals: Sequence[str] = Goals._fields,
    most_multiplier: float | None = None,
    *,
    start: Sections | None = None,
) -> Solution:
    """The same, with the KKT conditions of whatever `model.lower` now holds, which is then solved alone as a check.

    A status of "optimal", and the bounds, hold for multipliers up to `most_multiplier`: see `to_mpec`.
    """
    follower = to_mpec(model, most_multiplier)
    if start:
        with suppress(InfeasibleError):  # As in `solve`, a start that cannot run is only a hint.
            _hold_split_and_response(model, follower, start)

    def confirm() -> None:
        alone = bilevel.respond(follower).cost
        if not math.isclose(follower.cost, alone, rel_tol=1e-5, abs_tol=1e-4):
            raise SolverError(
                f"the MPEC's lower level costs {follower.cost:.7g}, but {alone:.7g} when it is solved alone. "
                "A big-M this large leaks through the solver's tolerance: give a smaller most_multiplier."
            )

    try:
        return _preempt(model, solver, goals, bool(start), confirm)
    finally:
        model.del_component("kkt")


def to_mpec(model: Model, most_multiplier: float | None = None) -> bilevel.Follower:
    """Add `model.kkt`. The default big-M of (20) is a guess: ten times the dearest load over the least reactance."""
    if most_multiplier is None:
        least_pu = min([1.0, *(abs(line.reactance_pu) for line in model.line.values())])
        most_multiplier = 10 * (1 + CRITICAL_WEIGHT * bool(model.problem.critical)) / least_pu
    follower = bilevel.read_follower(model.lower)
    model.del_component("kkt")
    model.kkt = pyo.Block()
    bilevel.add_kkt(model.kkt, follower, most_multiplier)
    return follower


def solve_with_printed_preemption(model: Model, solver: Solver = Solver(), usd_per_h: float = 1.0) -> Solution:
    """(21) As printed: a goal may slip by ε dollars, which are added to the next objective.

    `usd_per_h` is the paper's ζ, the price of an hour's delay at one bus. The paper gives it no value.
    """
    terms = {
        "critical_shed_mwh": VOLL * model.critical_shed_mwh,
        "shed_mwh": VOLL * model.shed_mwh,
        "restoration_h": usd_per_h * len(model.buses) * model.restoration_h,
        "cost": model.cost,
    }
    model.slipping = block = pyo.Block()
    block.epsilon, block.held = pyo.Var(list(terms), domain=pyo.NonNegativeReals), pyo.ConstraintList()
    results = {}
    try:
        for name, term in terms.items():
            (results[name],) = solve_in_order(model, [term + sum(block.epsilon.values())], solver)
            block.held.add(term <= pyo.value(term) + block.epsilon[name])
    finally:
        model.del_component(block)
    return _replayed(model, results)


def iterate(problem: Problem, solver: Solver = Solver(), most_rounds: int = 10) -> list[Solution]:
    """The iterative algorithm: split with no network, dispatch, add the loads' pick-up times to T°, and repeat.

    It starts from the nearest split, and stops when a split comes round again.
    A time limit covers all the rounds. Returns every round.
    """
    deadline = time.monotonic() + (solver.time_limit_s or math.inf)
    upper, whole = build(problem, network=False), build(problem)
    follower = bilevel.read_follower(whole.lower)
    rounds: list[Solution] = []
    while len(rounds) < most_rounds and (time.monotonic() < deadline or not rounds):
        if solver.time_limit_s:
            solver = replace(solver, time_limit_s=max(1.0, (deadline - time.monotonic()) / 3))
        solution = solve(
            upper, solver, Goals._fields[1:], start=rounds[-1].sections if rounds else nearest_split(problem)
        )
        if any(solution.sections == earlier.sections for earlier in rounds):
            break
        rounds.append(solution)
        if solution.dispatch is None:
            break
        hold_split(whole, solution.sections)
        pickup_h = dict(zip(map(id, follower.variables), bilevel.respond(follower).x, strict=False))
        for g, buses in solution.sections.items():
            for i in set(buses) & set(whole.loads):
                upper.delay_h[i, g] = problem.delay_h[g][i] + pickup_h[id(whole.lower.pickup_h[i])]
    return rounds


def hold_split(model: Model, sections: Sections) -> None:
    """Give the upper level's variables the values of a split, all but (4), which waits for the dispatch."""
    unit_of = {bus: unit for unit, buses in sections.items() for bus in buses}
    for (i, g), chosen in model.in_section.items():
        chosen.value = int(unit_of[i] == g)
        model.time_h[i, g].value = chosen.value * model.delay_h[i, g].value
    between = {}
    for k, line in model.line.items():
        for g in model.units:
            model.inside[k, g].value = int(unit_of[line.from_bus] == unit_of[line.to_bus] == g)
        model.closed[k].value, model.tokens[k].value = int(unit_of[line.from_bus] == unit_of[line.to_bus]), 0
        between[line.from_bus, line.to_bus] = between[line.to_bus, line.from_bus] = k
    for g, unit in model.unit.items():
        tokens = dict.fromkeys(sections[g], 1)
        for above, below in reversed(list(nx.bfs_edges(model.problem.graph.subgraph(sections[g]), unit.bus))):
            tokens[above] += tokens[below]
            model.tokens[between[above, below]].value = model.arrives[below][between[above, below]] * tokens[below]


def put_in_mpec(model: Model, sections: Sections, most_multiplier: float | None = None) -> float:
    """Make the model an MPEC, and give every variable its value under a split. Returns the worst violation."""
    _hold_split_and_response(model, to_mpec(model, most_multiplier), sections)
    return bilevel.worst_violation(model)


def _hold_split_and_response(model: Model, follower: bilevel.Follower, sections: Sections) -> None:
    hold_split(model, sections)
    bilevel.load_response(model.kkt, follower, bilevel.respond(follower))
    for (g, t), shed_mw in model.section_shed_mw.items():
        shed_mw.value = max(0.0, sum(model.lower.shed_mw[i, t].value for i in sections[g]))


def _preempt(
    model: Model, solver: Solver, goals: Sequence[str], warm_start: bool, after_each: Callable[[], None]
) -> Solution:
    check_goals(goals)
    live = [goal for goal in goals if model.component(goal).polynomial_degree()] or list(goals[:1])
    expressions = [model.component(goal) for goal in live]
    results = solve_in_order(model, expressions, solver, warm_start=warm_start, after_each=after_each)
    return _replayed(model, dict(zip(live, results, strict=True)))


def _replayed(model: Model, results: dict[str, SolveResult]) -> Solution:
    sections = {g: tuple(i for i in model.buses if model.in_section[i, g].value > 0.5) for g in model.units}
    claimed = Goals(*(round(float(pyo.value(model.component(goal))), 9) + 0.0 for goal in Goals._fields))
    try:
        dispatch = simulate(model.problem, sections)
    except (InputError, InfeasibleError) as error:
        return Solution(sections, claimed, results, None, str(error))
    faults = [
        f"The model has {goal} at {claim:.6g}, but the simulator at {truth:.6g}."
        for goal, claim, truth in zip(Goals._fields, claimed, dispatch.goals, strict=True)
        if goal in results and not math.isclose(claim, truth, rel_tol=1e-4, abs_tol=1e-2)
    ]
    return Solution(sections, claimed, results, dispatch, " ".join(faults))
