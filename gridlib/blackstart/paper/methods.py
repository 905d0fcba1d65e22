"""The paper's other ways to solve its model: goals that may slip, line states offline, and the two levels in turns."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import pyomo.environ as pyo

from gridlib.blackstart import bilevel
from gridlib.blackstart.formulation import VOLL, build
from gridlib.blackstart.inputs import Problem
from gridlib.blackstart.milp import Solution, hold_split, read_solution, solve
from gridlib.blackstart.paper.cases import without_line_limits
from gridlib.blackstart.search import Aims, split
from gridlib.blackstart.simulator import Dispatch, nearest_split, simulate
from gridlib.effort import Effort
from gridlib.solver import Model, Solver, solve_in_order

GOALS_WITH_NO_NETWORK = ("shed_mwh", "restoration_h", "cost")


def solve_with_printed_preemption(model: Model, solver: Solver = Solver(), usd_per_h: float = 1.0) -> Solution:
    """(21) As printed: a goal may slip by ε dollars, which are added to the next objective.

    Parameters
    ----------
    model
        A model from `build`, with any constraints that you have added.
    solver
        The solver, and its limits for each goal.
    usd_per_h
        The paper's ζ, the price of an hour's delay at one bus, in dollars. The paper gives it no value.
    """
    terms = {
        "critical_shed_mwh": VOLL * model.critical_shed_mwh,
        "shed_mwh": VOLL * model.shed_mwh,
        "restoration_h": usd_per_h * len(model.buses) * model.restoration_h,
        "cost": model.cost,
    }
    model.slipping = block = pyo.Block()
    block.epsilon = pyo.Var(list(terms), domain=pyo.NonNegativeReals)
    block.held = pyo.ConstraintList()
    results = {}
    try:
        for name, term in terms.items():
            (results[name],) = solve_in_order(model, [term + sum(block.epsilon.values())], solver)
            block.held.add(term <= pyo.value(term) + block.epsilon[name])
    finally:
        model.del_component(block)
    return read_solution(model, results)


def split_offline(problem: Problem, effort: Effort = Effort()) -> Dispatch:
    """The "offline" reading: the upper level chooses the split alone, and only then is the network dispatched.

    That level sees each section's balance (4) and the delays, but no line limit and no critical load. It is the model
    `build(problem, network=False)`. A section with no line limits sheds just what (4) says, so the search can solve it.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    effort
        How hard to search, and any time limit.
    """
    upper_level = replace(without_line_limits(problem), critical=())
    return simulate(problem, split(upper_level, effort, Aims(GOALS_WITH_NO_NETWORK), bound_nodes=-1).sections)


def iterate(problem: Problem, solver: Solver = Solver(), most_rounds: int = 10) -> list[Solution]:
    """The iterative algorithm: split with no network, dispatch, add the loads' pick-up times to T°, and repeat.

    It starts from the nearest split, and stops when a split comes round again. Returns the solution of every round.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    solver
        The solver and its limits. The time limit covers all the rounds.
    most_rounds
        The most rounds to make.
    """
    deadline = time.monotonic() + (solver.time_limit_s or math.inf)
    upper = build(problem, network=False)
    whole = build(problem)
    follower = bilevel.read_follower(whole.lower)
    rounds: list[Solution] = []
    while len(rounds) < most_rounds and (time.monotonic() < deadline or not rounds):
        if solver.time_limit_s:
            solver = replace(solver, time_limit_s=max(1.0, (deadline - time.monotonic()) / 3))
        solution = solve(
            upper, solver, GOALS_WITH_NO_NETWORK, start=rounds[-1].sections if rounds else nearest_split(problem)
        )
        if any(solution.sections == earlier.sections for earlier in rounds):
            break
        rounds.append(solution)
        if solution.replay is None or any(result.status == "interrupted" for result in solution.results.values()):
            break
        hold_split(whole, solution.sections)
        pickup_h = dict(zip(map(id, follower.variables), bilevel.respond(follower).x, strict=False))
        for g, buses in solution.sections.items():
            for i in set(buses) & set(whole.loads):
                upper.delay_h[i, g] = problem.delay_h[g][i] + pickup_h[id(whole.lower.pickup_h[i])]
    return rounds
