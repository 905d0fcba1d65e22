"""Solving the two levels, as the paper's MPEC or as one MILP, and replaying the answer."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeAlias

import networkx as nx
import pyomo.environ as pyo

from gridlib.blackstart import bilevel
from gridlib.blackstart.formulation import CRITICAL_WEIGHT
from gridlib.blackstart.inputs import Goals, Sections, check_goals
from gridlib.blackstart.simulator import Dispatch, by_first_unit, simulate
from gridlib.errors import InfeasibleError, InputError, SolverError, refuse, some
from gridlib.results import NO_BOUND, Result, Rows, Status
from gridlib.solver import Model, Solver, SolveResult, solve_in_order

Form: TypeAlias = Literal["complementarity", "duality"]
FORMS = {"complementarity": bilevel.add_kkt, "duality": bilevel.add_strong_duality}


@dataclass(frozen=True)
class Solution(Result):
    """A model's answer. The value is the energy shed, in MWh.

    Attributes
    ----------
    sections
        The split: each unit's name, with the names of its buses.
    claimed
        The four goals, as the model counts them.
    results
        The solver's own report for each goal, by the goal's name.
    replay
        The simulator's dispatch of the split. It is None if the split breaks a rule.
    fault
        Which rule it breaks, or where the replay differs from the claim. Unless you have changed the model, a
        difference means that a weight or an assumed limit was too small: see `energise_loads` and `flow_limits`.
    """

    sections: dict[str, tuple[str, ...]]
    claimed: Goals
    results: dict[str, SolveResult]
    replay: Dispatch | None
    fault: str = ""

    _quantity = "the energy shed, in MWh"

    @property
    def status(self) -> Status:
        """It is "optimal" only if every goal is proved, and the simulator agrees with the model."""
        if self.replay is None:
            return "not found"
        is_proved = all(result.status == "optimal" for result in self.results.values())
        return "optimal" if is_proved and not self.fault else "feasible"

    @property
    def value(self) -> float:
        """The energy shed, in MWh, as the model counts it."""
        return self.claimed.shed_mwh

    @property
    def bound(self) -> float:
        """The solver's bound on the energy shed, among the splits that hold the goals before it at their best."""
        result = self.results.get("shed_mwh")
        # Where goals may slip, the solver's objective is a price and not the energy.
        is_on_energy = result is not None and math.isclose(result.value, self.value, rel_tol=1e-4, abs_tol=1e-2)
        if not (result and is_on_energy):
            return NO_BOUND
        # Later goals may let this one slip by a rounding error, which is no gap.
        return self.value if result.status == "optimal" else min(result.bound, self.value)

    @property
    def stopped(self) -> bool:
        """Whether the time limit or Ctrl-C ended a solve."""
        return any(result.stopped for result in self.results.values())

    def _decision(self) -> Rows:
        return [{"unit": unit, "buses": some(buses)} for unit, buses in self.sections.items()]


def solve(
    model: Model, solver: Solver = Solver(), goals: Sequence[str] = Goals._fields, *, start: Sections | None = None
) -> Solution:
    """Solve the model as one MILP, by lexicographic optimisation as in (21). The lower level is only its constraints.

    Parameters
    ----------
    model
        A model from `build`, with any constraints that you have added.
    solver
        The solver and its limits.
    goals
        The names of the goals, from the fields of `Goals`, with the most important first.
    start
        A split for the solver to start from. Give one on a large grid, where it is hard to find a connected split.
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
    form: Form = "complementarity",
) -> Solution:
    """Solve the model as an MPEC, with the conditions for the optimum of whatever `model.lower` now holds.

    The lower level is then solved alone as a check. A status of "optimal", and the bounds, hold for multipliers up to
    `most_multiplier`. `split_by_mpec` also checks that this limit has cut off no better split.

    Parameters
    ----------
    model
        A model from `build`, with any constraints that you have added.
    solver
        The solver and its limits.
    goals
        The names of the goals, from the fields of `Goals`, with the most important first.
    most_multiplier
        The big-M that limits the lower level's multipliers in (20). The default is a guess: ten times the weight of the
        most valuable load, divided by the least reactance.
    start
        A split for the solver to start from.
    form
        "complementarity" is the paper's (19) and (20), with a binary for each inequality of the lower level. "duality"
        has one row of strong duality in their place, and is far quicker to solve.
    """
    follower = to_mpec(model, most_multiplier, form)
    if start:
        with suppress(InfeasibleError):  # As in `solve`, a start that cannot run is only a hint.
            _hold_split_and_response(model, follower, start)

    def confirm() -> None:
        claimed = follower.cost
        alone = bilevel.respond(follower).cost
        if not (math.isclose(claimed, alone, rel_tol=1e-5, abs_tol=1e-4) or _mend_leak(model, follower)):
            raise SolverError(
                f"the MPEC's lower level costs {claimed:.7g}, but {alone:.7g} when it is solved alone. "
                "A big-M this large leaks through the solver's tolerance: give a smaller most_multiplier."
            )

    try:
        return _preempt(model, solver, goals, bool(start), confirm)
    finally:
        model.del_component("kkt")


def _mend_leak(model: Model, follower: bilevel.Follower) -> bool:
    """Put in the lower level's true answer to the split. The leak was harmless if the upper level loses nothing."""
    (goal,) = model.component_data_objects(pyo.Objective, active=True)
    claimed = pyo.value(goal)
    for state in (*model.in_section.values(), *model.inside.values(), *model.closed.values()):
        state.set_value(round(state.value))
    _load_response(model, follower, _read_sections(model))
    return bool(
        bilevel.worst_violation(model) < 1e-3 and math.isclose(pyo.value(goal), claimed, rel_tol=1e-5, abs_tol=1e-3)
    )


def to_mpec(model: Model, most_multiplier: float | None = None, form: Form = "complementarity") -> bilevel.Follower:
    """Add `model.kkt`, which has the conditions for the lower level's optimum. See `solve_mpec`."""
    refuse(None if form in FORMS else f'there is no form "{form}". The forms are: {", ".join(FORMS)}.')
    follower = bilevel.read_follower(model.lower)
    model.del_component("kkt")
    model.kkt = pyo.Block()
    FORMS[form](model.kkt, follower, guess_multiplier(model) if most_multiplier is None else most_multiplier)
    return follower


def guess_multiplier(model: Model) -> float:
    """Ten times the weight of the most valuable load, divided by the least reactance."""
    least_pu: float = min([1.0, *(abs(line.reactance_pu) for line in model.line.values())])
    return 10 * (1 + CRITICAL_WEIGHT * bool(model.problem.critical)) / least_pu


def hold_split(model: Model, sections: Sections) -> None:
    """Give the upper level's variables the values of a split, all but (4), which waits for the dispatch."""
    sections = by_first_unit(model.problem, sections)
    unit_of = {bus: unit for unit, buses in sections.items() for bus in buses}
    for (i, g), chosen in model.in_section.items():
        chosen.value = int(unit_of[i] == g)
        model.time_h[i, g].value = chosen.value * model.delay_h[i, g].value
    between = {}
    for k, line in model.line.items():
        for g in model.sections:
            model.inside[k, g].value = int(unit_of[line.from_bus] == unit_of[line.to_bus] == g)
        model.closed[k].value = int(unit_of[line.from_bus] == unit_of[line.to_bus])
        model.tokens[k].value = 0
        between[line.from_bus, line.to_bus] = between[line.to_bus, line.from_bus] = k
    for g in model.sections:
        tokens = dict.fromkeys(sections[g], 1)
        for above, below in reversed(list(nx.bfs_edges(model.problem.graph.subgraph(sections[g]), model.unit[g].bus))):
            tokens[above] += tokens[below]
            model.tokens[between[above, below]].value = model.arrives[below][between[above, below]] * tokens[below]


def put_in_mpec(
    model: Model, sections: Sections, most_multiplier: float | None = None, *, form: Form = "complementarity"
) -> float:
    """Make the model an MPEC, and give every variable its value under a split. Returns the worst violation.

    Parameters
    ----------
    model
        A model from `build`, with any constraints that you have added.
    sections
        The split: each unit's name, with the names of its buses.
    most_multiplier
        The big-M that limits the lower level's multipliers in (20). The default is a guess: ten times the weight of the
        most valuable load, divided by the least reactance.
    form
        "complementarity" or "duality", as in `solve_mpec`.
    """
    _hold_split_and_response(model, to_mpec(model, most_multiplier, form), sections)
    return bilevel.worst_violation(model)


def _hold_split_and_response(model: Model, follower: bilevel.Follower, sections: Sections) -> None:
    sections = by_first_unit(model.problem, sections)
    hold_split(model, sections)
    _load_response(model, follower, sections)


def _load_response(model: Model, follower: bilevel.Follower, sections: Sections) -> None:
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
    return read_solution(model, dict(zip(live, results, strict=True)))


def _read_sections(model: Model) -> dict[str, tuple[str, ...]]:
    return {g: tuple(i for i in model.buses if model.in_section[i, g].value > 0.5) for g in model.sections}


def read_solution(model: Model, results: dict[str, SolveResult]) -> Solution:
    """The split that a solved model holds, replayed by the simulator."""
    sections = _read_sections(model)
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
