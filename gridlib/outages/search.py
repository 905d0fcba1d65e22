"""A planner's problem, solved by branch and bound. It gives the same goals as the MILP, and far sooner."""

from __future__ import annotations

import numpy as np

from gridlib.arrays import Floats
from gridlib.outages.algorithms.branch_and_bound import GOALS, Found, Task, grow
from gridlib.outages.problem import Answer, Problem, Score

WORK = 15_000_000
"""Nodes of the search, times elements of the network, after which the best plan so far is taken."""

SHORT_PLANS = (2, 4, 6)


def best_plan(problem: Problem, effort: float = 1.0) -> Answer | None:
    """The plan with the best score, or None if the planner must feed everything and cannot."""
    node_limit = max(200, int(effort * WORK / len(problem.situation.parent)))
    task = _task(problem, node_limit)
    plan = None
    score = np.full(GOALS, np.inf)
    # Short plans come first. They are quick to search, and a good one cuts the full search down.
    for most in [*(most for most in SHORT_PLANS if most < problem.max_operations), problem.max_operations]:
        found = _run(problem, task._replace(max_operations=most), score, collect=0)
        if found.plans_found:
            (plan,) = found.plans
            score = found.score
    is_complete = found.nodes < node_limit
    if plan is None:
        problem.situation.cut_short |= not is_complete  # Then None does not prove that there is no plan.
        return None
    lost_customers, places, counted, lost_spare_kw, operations = score.tolist()
    goals = Score(-lost_customers, int(places), int(counted), -lost_spare_kw, int(operations))
    return Answer(np.flatnonzero(plan).tolist(), goals, is_complete)


def all_plans(problem: Problem, most: int) -> list[list[int]] | None:
    """Every feasible plan, or None if there are more than `most`."""
    task = _task(problem, node_limit=50 * most)
    found = _run(problem, task, np.full(GOALS, np.inf), collect=most)
    if found.plans_found > most or found.nodes >= task.node_limit:
        return None
    return [np.flatnonzero(plan).tolist() for plan in found.plans[: found.plans_found]]


def _task(problem: Problem, node_limit: int) -> Task:
    situation = problem.situation
    zones = problem.zones
    variant = problem.variant
    usable = np.flatnonzero(problem.usable)
    by_value = usable[np.argsort(-zones.customers[usable] / (zones.load_kw[usable] + 1e-9), kind="stable")]
    return Task(
        wiring=situation.topology.wiring,
        zones=zones,
        closed=situation.closed,
        counted=problem.counted,
        place=np.ascontiguousarray(situation.topology.ends[:, 1]),
        usable=problem.usable,
        by_value=by_value,
        nearest=problem.nearest,
        must_feed=problem.must_feed,
        inner_ties=variant.whole_area,
        constraint_a=variant.constraint_a,
        counts_places=problem.counts_places,
        max_operations=problem.max_operations,
        node_limit=node_limit,
    )


def _run(problem: Problem, task: Task, to_beat: Floats, collect: int) -> Found:
    situation = problem.situation
    return grow(task, situation.parent.copy(), situation.flow_kw.copy(), to_beat.copy(), collect)
