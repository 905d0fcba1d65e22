"""Every number that Koppen's thesis prints as a result, recomputed for the ledger.

Its examples run on networks rebuilt from its prose. Its comparisons run on seeded routes, since its own are private.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from gridlib.ledger import Computed, Sources, benchmark
from gridlib.network import Network
from gridlib.outages import formulation, milp
from gridlib.outages.control_room import Situation
from gridlib.outages.inputs import Procedure
from gridlib.outages.paper import examples
from gridlib.outages.paper.cases import route
from gridlib.outages.problem import VARIANTS, Problem, Score, make_problem, restorable, subnets
from gridlib.outages.simulator import simulate, sweep
from gridlib.outages.topology import Topology

__all__ = ["FINDINGS", "ROUTES", "SOURCES", "Finding", "first_problem", "stand_in_ecml"]

ROUTES = 200
THESIS_ROUTES = 3397
REBUILT = "The thesis's figure is not in its text, so the network and its numbers were rebuilt to fit the prose."


class Finding(NamedTuple):
    """One of the thesis's comparisons: the `new` planner is clearly better than the `old`, or the two are level."""

    new: str
    old: str
    clearly_better: bool

    @property
    def claim(self) -> str:
        """The finding in words."""
        return f'"{self.new}" {"is clearly better than" if self.clearly_better else "is level with"} "{self.old}"'

    def tally(self, new_ecml: Sequence[float], old_ecml: Sequence[float]) -> tuple[int, int]:
        """On how many routes the new planner's ECML is lower, and on how many higher."""
        change = np.round(np.subtract(new_ecml, old_ecml), 6)
        return int((change < 0).sum()), int((change > 0).sum())

    def holds(self, lower: int, higher: int) -> bool:
        """A planner is clearly better if it is lower at least twice as often as it is higher. Level is neither way."""
        is_better = lower >= max(1, 2 * higher)
        is_worse = higher >= max(1, 2 * lower)
        return is_better if self.clearly_better else not (is_better or is_worse)


FINDINGS = {
    "Table 5.2": Finding("customer", "original", clearly_better=True),
    "Table 5.5": Finding("area", "customer", clearly_better=False),
    "Table 5.7": Finding("location", "customer", clearly_better=True),
    "Table 5.9": Finding("area-free", "area", clearly_better=False),
}


def first_problem(network: Network, fault: str, planner: str) -> Problem:
    """What a planner is asked first at step 2, if nothing was done at step 1."""
    topology = Topology(network)
    situation = Situation(topology, topology.suspects(topology.line(fault)), Procedure())
    situation.step = 2
    zones, dark = restorable(situation)
    variant = VARIANTS[planner]
    return make_problem(situation, zones, dark if variant.whole_area else subnets(situation, dark)[0], variant, None)


def sheet(table: str) -> dict[str, Computed]:
    """One of the three switching sheets, action for action."""
    outage = simulate(examples.TABLES[table], "e3", "original")
    cause = (
        "A misprint. The table has the breaker at C, below the fault. Example 2.4.6 has it at B, and the rest of the "
        "table follows from that."
    )
    rows = {}
    for number, action in enumerate(outage.actions, start=1):
        place = f" ({', '.join(name for name in (action.node, action.line) if name)})" if action.node else ""
        rows[f"action {number}: what"] = Computed(f"step {action.step} {action.action}{place}", cause=cause)
        rows[f"action {number}: minute"] = Computed(action.minute)
        rows[f"action {number}: restores"] = Computed("".join(action.restored) or "none")
    return rows | {"whole outage: CML": Computed(outage.cml)}


def example_2_2_1() -> dict[str, Computed]:
    """Twenty customers back after 40 minutes and ten after 50: here by one closing each, after remote openings."""
    lines = "m:S-X a:X-A b:X-B p:S-P ta:P-A tb:P-B"
    devices = ["open ta P", "open tb P", "cable_guard m S"]
    network = examples.sketch(
        lines, devices, customers={"A": 20, "B": 10, "X": 0, "P": 0}, capacity={"ta": 20, "tb": 10}, remote="X"
    )
    inputs = "The example gives times and no network. This one, with instant remote switching, has those times."
    return {
        "CML": Computed(inferred=simulate(network, "m", procedure=Procedure(first_remote_min=0)).cml, inputs=inputs)
    }


def figure_4_6() -> dict[str, Computed]:
    """The objective of section 4.2.3 at each of the four solutions, and of 4.2.7 at the first two.

    It is the model's count of operations, less the one that isolates the fault, less the subnet's three closed edges.
    """
    problem = first_problem(examples.figure_4_6(), "e3", "original")
    rows = {}
    solutions = {"b": ("e12",), "c": ("e14",), "d": ("e12", "e14", "e4"), "e": ("e12", "e14", "e5")}
    for name, switched in solutions.items():
        score = _score(problem, {line: int(line in switched) for line in ("e4", "e5", "e6", "e12", "e14")})
        rows[f"solution {name}: objective"] = Computed(score.all_operations - 1 - 3)
        if len(switched) == 1:
            rows[f"solution {name}: objective, remote free"] = Computed(score.operations - 1 - 3)
    return rows


def _score(problem: Problem, operations: Mapping[str, int]) -> Score:
    """The Pyomo model's best, given the number of operations on some lines."""
    model = formulation.build(problem)
    sites = problem.situation.topology.sites
    model.chosen = pyo.ConstraintList()
    for line, count in operations.items():
        model.chosen.add(sum(model.switched[joint] for joint in model.E_op if sites[joint].line == line) == count)
    return milp.solve(model).score


def example_4_2_2() -> dict[str, Computed]:
    """The residual capacity of the plan that is preferred, and of the other."""
    problem = first_problem(examples.example_4_2_1(), "e1", "original")
    scores = {"chosen": _score(problem, {}), "passed over": _score(problem, {"tp": 0})}
    return {
        f"residual capacity {name}": Computed(inferred=round(score.spare_kw, 4), inputs=REBUILT)
        for name, score in scores.items()
    }


def example_5_1_3() -> dict[str, Computed]:
    """The Customer planner on the second distribution of customers, and what feeding from F alone would restore."""
    problem = first_problem(examples.example_5_1_2({"B": 0, "D": 100, "E": 1, "F": 100, "G": 1}), "m", "customer")
    scores = {"customers restored": _score(problem, {}), "with N4 first": _score(problem, {"tb": 0, "td": 0})}
    return {name: Computed(inferred=score.customers, inputs=REBUILT) for name, score in scores.items()}


def example_5_2_2() -> dict[str, Computed]:
    """The data that the Area planner prepares. A path from the fault is given from where it leaves the suspects."""
    problem = first_problem(examples.example_5_2_2(), "e1", "area")
    model = formulation.build(problem)
    topology = problem.situation.topology
    zone_of_e = topology.manual_zones.of[topology.names.index("E")]

    def lines(joints: Iterable[int]) -> str:
        return " ".join(sorted({str(topology.sites[joint].line) for joint in joints}, key=lambda name: int(name[1:])))

    def to_e(paths: list[formulation.Path]) -> str:
        return "; ".join(sorted({lines(path.joints) for path in paths if path.zone == zone_of_e}))

    dark = subnets(problem.situation, restorable(problem.situation)[1])
    nodes = ("".join(sorted(topology.names[n] for n in np.flatnonzero(subnet & topology.is_node))) for subnet in dark)
    found = {
        "subnets": "; ".join(sorted(nodes)),
        "net openings": lines(model.E_no),
        "paths to E": to_e(model.paths),
        "paths from the fault to E": to_e(model.mpaths),
    }
    return {name: Computed(inferred=value, inputs=REBUILT) for name, value in found.items()}


class StandInRun(NamedTuple):
    """Each route's ECML, and the seconds of processor time that they took."""

    ecml: list[float]
    seconds: float


@cache
def stand_in_ecml(planner: str) -> StandInRun:
    """Rate every stand-in route under one planner."""
    routes = [route(seed) for seed in range(ROUTES)]
    sweep(routes[:1], [planner])  # Loads the compiled code, outside the timing.
    started = time.process_time()
    return StandInRun([ecml[planner] for ecml in sweep(routes, [planner])], time.process_time() - started)


def counts(table: str) -> dict[str, Computed]:
    """On how many stand-in routes one comparison comes out each way."""
    finding = FINDINGS[table]
    lower, higher = finding.tally(stand_in_ecml(finding.new).ecml, stand_in_ecml(finding.old).ecml)
    points = benchmark("outages_findings")["points"]
    held = sum(finding.holds(*point["counts"][table]) for point in points)
    outcome = "holds" if finding.holds(lower, higher) else "does not hold"
    reason = (
        f"Counts of {ROUTES} heavily loaded seeded routes with no travel time, where the thesis has {THESIS_ROUTES} "
        f"private ones. Its finding that {finding.claim} {outcome} on these. "
        f"It holds for {held} of the {len(points)} combinations of loading and travel time that we tried."
    )
    numbers = {"routes that differ": lower + higher, "lower": lower, "higher": higher}
    return {quantity: Computed(stand_in=count, finding=reason) for quantity, count in numbers.items()}


def times(*planners: str) -> dict[str, Computed]:
    """Running times of the Pyomo models, scaled up to the thesis's number of routes."""
    figures = benchmark("outages")
    route_s = {row["task"]: row.get("pyomo_s") for row in figures["rows"]}
    reason = (
        f"From the benchmark: our Pyomo models, solved by HiGHS, on one seeded route of {figures['substations']} "
        f"substations, times {THESIS_ROUTES}. One route cannot test the thesis's small differences between planners."
    )
    return {
        f"{planner}: total time (s)": Computed(
            stand_in=round(THESIS_ROUTES * route_s[f"one route, {planner}"]), finding=reason
        )
        for planner in planners
    }


SOURCES: Sources = {
    "Example 2.2.1": example_2_2_1,
    **{table: partial(sheet, table) for table in examples.TABLES},
    "Figure 4.6": figure_4_6,
    "Example 4.2.2": example_4_2_2,
    "Example 5.1.3": example_5_1_3,
    "Example 5.2.2": example_5_2_2,
    **{table: partial(counts, table) for table in FINDINGS},
    "Table 5.3": partial(times, "original", "customer"),
    "Table 5.6": partial(times, "customer", "area"),
    "Table 5.8": partial(times, "customer", "location"),
    "Table 5.10": partial(times, "area", "area-free"),
}
