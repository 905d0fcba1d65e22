"""A planner's problem, solved by branch and bound. It gives the same goals as the MILP, and far sooner."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from gridlib.arrays import Records
from gridlib.outages.algorithms.area import LOST_CUSTOMERS, OPTIONAL, REQUIRED, ROUNDING, Rules
from gridlib.outages.algorithms.branch_and_bound import NODES, PLANS_FOUND, Search, grow, start_search
from gridlib.outages.algorithms.fed_sets import find_best
from gridlib.outages.algorithms.sketch import Grid, draw_sketch
from gridlib.outages.problem import Answer, Problem, Score

MOST_NODES = 8000
"""After this many nodes of the search, the best plan so far is taken."""
LARGE_SKETCH = 300
"""With more vertices than this, a node takes longer, so fewer are allowed."""
LEAST_NODES = 200
NODES_FOR_A_PLAN = 50


def best_plan(problem: Problem, effort: float = 1.0) -> Answer | None:
    """The plan with the best score, or None if the planner must feed everything and cannot."""
    search, rules, duty = _start(problem, collect=0)
    node_limit = max(LEAST_NODES, int(effort * MOST_NODES * min(1.0, LARGE_SKETCH / len(search.sketch.vertices))))
    is_complete = find_best(search, rules, duty, node_limit)
    if not search.counts[PLANS_FOUND]:
        problem.situation.cut_short |= not is_complete  # Then None does not prove that there is no plan.
        return None
    lost_customers, places, counted, lost_spare_kw, operations = search.best.tolist()
    goals = Score(-lost_customers, int(places), int(counted), -lost_spare_kw, int(operations))
    return Answer(_plans(search)[0], goals, is_complete)


def good_plans(problem: Problem, lengths: Iterable[int]) -> Iterator[list[int]]:
    """For each limit on the operations, from the lowest up, the best plan that a brief search finds."""
    search, rules, duty = _start(problem, collect=0)
    for most in lengths:
        grow(search, rules._replace(max_operations=most), duty, int(search.counts[NODES]) + LEAST_NODES)
        yield from _plans(search)
        if search.best[LOST_CUSTOMERS] < ROUNDING - search.sketch.zones["customers"].sum():
            return


def all_plans(problem: Problem, most: int) -> list[list[int]] | None:
    """Every feasible plan, or None if there are more than `most`."""
    search, rules, duty = _start(problem, collect=most)
    return _plans(search) if grow(search, rules, duty, NODES_FOR_A_PLAN * most) else None


def _start(problem: Problem, collect: int) -> tuple[Search, Rules, Records]:
    """The zones are numbered from the one with most customers for its load, as the knapsack needs."""
    situation = problem.situation
    topology = situation.topology
    zones = problem.zones
    usable = np.flatnonzero(problem.usable)
    by_value = usable[np.argsort(-zones.customers[usable] / (zones.load_kw[usable] + 1e-9), kind="stable")]
    state = situation.parent, situation.flow_kw, situation.closed
    sketch = draw_sketch(
        Grid(topology.wiring, zones, *state, problem.counted, topology.ends), by_value, problem.nearest
    )
    duty = np.full(len(problem.usable), OPTIONAL, dtype=np.int8)
    duty[problem.must_feed] = REQUIRED
    uncounted = len(set(sketch.borders["joint"][~sketch.borders["counted"]].tolist()))
    variant = problem.variant
    rules = Rules(variant.whole_area, variant.constraint_a, problem.counts_places, uncounted, problem.max_operations)
    return start_search(sketch, collect), rules, duty[by_value]


def _plans(search: Search) -> list[list[int]]:
    joints = search.sketch.borders["joint"]
    return [sorted(joints[plan].tolist()) for plan in search.plans[: search.counts[PLANS_FOUND]]]
