"""The one gateway to a solver. Every model in the book is solved here."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition as HighsEnd
from pyomo.contrib.appsi.solvers import Highs
from pyomo.opt import TerminationCondition as PyomoEnd

from gridlib.errors import (
    InfeasibleError,
    InputError,
    NoSolutionError,
    SolverError,
    did_you_mean,
    out_of_range,
    refuse,
)
from gridlib.proofs import checked_bound

__all__ = ["Expression", "Model", "Relation", "SolveResult", "Solver", "solve", "solve_in_order"]

Model: TypeAlias = Any
"""A `pyomo.environ.ConcreteModel`. Pyomo's components are made at run time, so they have no static type."""
Expression: TypeAlias = Any
Relation: TypeAlias = Any
Status: TypeAlias = Literal["optimal", "within gap", "node limit", "time limit", "limit"]

PROOF_GAP = 1e-6
"""An answer this close to its bound is called optimal."""

BOUND_ROUNDING = 1e-5
"""How far, in proportion, a solver's bound may pass its own answer. Some solvers report only six digits."""

# The names of the gap, node-limit and time-limit options, for the solvers whose names we know.
_OPTION_NAMES = {
    "cbc": ("ratioGap", "maxNodes", "seconds"),
    "cplex": ("mip_tolerances_mipgap", "mip_limits_nodes", "timelimit"),
    "glpk": ("mipgap", None, "tmlim"),
    "gurobi": ("MIPGap", "NodeLimit", "TimeLimit"),
    "highs": ("mip_rel_gap", "mip_max_nodes", "time_limit"),
    "scip": ("limits/gap", "limits/nodes", "limits/time"),
}


@dataclass(frozen=True)
class Solver:
    """Which solver to use, and when it may stop.

    `name` is "highs" or any name that Pyomo's `SolverFactory` knows, and `options` go to that solver
    as they are. Prefer `node_limit` to `time_limit_s`: it gives the same answer on every machine.
    """

    name: str = "highs"
    gap: float = 0.0
    node_limit: int | None = None
    time_limit_s: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    log: bool = False

    def __post_init__(self) -> None:
        refuse(
            out_of_range("gap", self.gap, at_least=0),
            out_of_range("node_limit", self.node_limit, at_least=0),
            out_of_range("time_limit_s", self.time_limit_s, above=0),
        )


@dataclass(frozen=True)
class SolveResult:
    """How good an answer is. `status` is "optimal" only if that is proved; otherwise it says what stopped."""

    status: Status
    objective: float
    bound: float
    time_s: float
    solver: str

    @property
    def gap(self) -> float:
        """The distance from the objective to the bound, relative to the objective."""
        distance = abs(self.objective - self.bound)
        return 0.0 if distance <= 1e-9 else distance / max(abs(self.objective), 1e-9)


def solve(model: Model, solver: Solver = Solver(), *, warm_start: bool = False) -> SolveResult:
    """Solve a model and load the answer into its variables.

    With `warm_start`, the values that the variables hold are the solver's first answer.
    Raises `InfeasibleError` if there is no answer, and `NoSolutionError` if a limit came first.
    """
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"model {model.name} needs one active objective, but has {len(objectives)}.")
    started = time.perf_counter()
    with _quiet_pyomo():
        run = _run_highs if solver.name == "highs" else _run_by_name
        stop, bound = run(model, solver, warm_start)
    objective = float(pyo.value(objectives[0]))
    if bound is None or not math.isfinite(bound):
        unknown = -math.inf if objectives[0].is_minimizing() else math.inf
        bound = objective if stop == "optimal" and not solver.gap else unknown
    sign = 1 if objectives[0].is_minimizing() else -1
    quantity = f"{'' if sign > 0 else 'minus '}the objective of model {model.name}"
    checked_bound(sign * bound, sign * objective, quantity, rounding=BOUND_ROUNDING * max(1.0, abs(objective)))
    result = SolveResult(stop, objective, float(bound), time.perf_counter() - started, solver.name)
    if result.gap <= PROOF_GAP or abs(objective - bound) <= PROOF_GAP:
        return replace(result, status="optimal")
    return replace(result, status="within gap") if stop == "optimal" else result


def solve_in_order(
    model: Model,
    goals: Sequence[Expression],
    solver: Solver = Solver(),
    *,
    warm_start: bool = False,
    slack: float = 1e-7,
    after_each: Callable[[], None] = lambda: None,
) -> list[SolveResult]:
    """Minimise each goal in turn, keeping the earlier ones within `slack` (relative, above 1) of their best.

    `after_each` is called while the model holds each goal's answer. The model is left with the last answer,
    and with its own objectives and constraints as they were.
    """
    own = list(model.component_data_objects(pyo.Objective, active=True))
    scratch = pyo.Block(concrete=True)
    model.add_component("_goals_in_order", scratch)
    scratch.held = pyo.ConstraintList()
    scratch.goal = pyo.Objective(expr=0)
    results: list[SolveResult] = []
    try:
        for objective in own:
            objective.deactivate()
        for goal in goals:
            scratch.goal.set_value(goal)
            results.append(solve(model, solver, warm_start=warm_start or bool(results)))
            after_each()
            if pyo.is_potentially_variable(goal):
                best = results[-1].objective
                scratch.held.add(goal <= best + slack * max(1.0, abs(best)))
    finally:
        model.del_component(scratch)
        for objective in own:
            objective.activate()
    return results


def _run_highs(model: Model, solver: Solver, warm_start: bool) -> tuple[Status, float | None]:
    highs = Highs()
    highs.config.load_solution = False
    highs.config.warmstart = warm_start
    highs.config.stream_solver = solver.log
    highs.highs_options = {"threads": 1, **_native_options(solver)}
    results = highs.solve(model)
    end = results.termination_condition
    if end == HighsEnd.infeasibleOrUnbounded and "presolve" not in solver.options:
        return _run_highs(model, replace(solver, options={**solver.options, "presolve": "off"}), warm_start)
    if end == HighsEnd.infeasible:
        raise _infeasible(model)
    stops: dict[Any, Status] = {HighsEnd.optimal: "optimal", HighsEnd.maxTimeLimit: "time limit"}
    if solver.node_limit is not None:  # Pyomo has no word for this stop.
        stops |= {HighsEnd.maxIterations: "node limit", HighsEnd.unknown: "node limit"}
    if end not in stops:
        raise SolverError(f"HiGHS ended on model {model.name} with: {end.name}.")
    if results.best_feasible_objective is None:
        raise _no_solution(model, stops[end])
    results.solution_loader.load_vars()
    return stops[end], results.best_objective_bound


def _run_by_name(model: Model, solver: Solver, warm_start: bool) -> tuple[Status, float | None]:
    engine = pyo.SolverFactory(solver.name)
    if not engine.available(exception_flag=False):
        hint = "" if solver.name in pyo.SolverFactory else did_you_mean(solver.name, pyo.SolverFactory)
        raise InputError(f'the solver "{solver.name}" is not installed, or Pyomo does not know it.{hint}')
    engine.options.update(_native_options(solver))
    can_start = warm_start and getattr(engine, "warm_start_capable", lambda: False)()
    results = engine.solve(model, load_solutions=False, tee=solver.log, **({"warmstart": True} if can_start else {}))
    end = results.solver.termination_condition
    if end == PyomoEnd.infeasible:
        raise _infeasible(model)
    stops: dict[Any, Status] = {
        PyomoEnd.optimal: "optimal",
        PyomoEnd.maxTimeLimit: "time limit",
        **dict.fromkeys(
            (PyomoEnd.maxIterations, PyomoEnd.maxEvaluations, PyomoEnd.feasible, PyomoEnd.locallyOptimal), "limit"
        ),
    }
    if end == PyomoEnd.intermediateNonInteger or (end in stops and not len(results.solution)):
        raise _no_solution(model, stops.get(end, "limit"))
    if end not in stops:
        raise SolverError(f"{solver.name} ended on model {model.name} with: {end}.")
    problem = results.problem[0]
    minimising = next(model.component_data_objects(pyo.Objective, active=True)).is_minimizing()
    model.solutions.load_from(results)
    bound = problem.lower_bound if minimising else problem.upper_bound
    if not isinstance(bound, int | float):
        return stops[end], None
    # CBC maximises by minimising the negative, and reports that problem's bound if a limit stops it.
    is_negated = solver.name == "cbc" and not minimising and end != PyomoEnd.optimal
    return stops[end], -bound if is_negated else bound


def _native_options(solver: Solver) -> dict[str, Any]:
    family = next((name for name in _OPTION_NAMES if name in solver.name), None)
    names = _OPTION_NAMES[family] if family else (None, None, None)
    asked = {"gap": solver.gap, "node_limit": solver.node_limit, "time_limit_s": solver.time_limit_s}
    options: dict[str, Any] = {}
    for native, (ours, value) in zip(names, asked.items(), strict=True):
        if native is None and value:
            raise InputError(f'gridlib cannot pass {ours} to "{solver.name}". Give it in options, by its own name.')
        if native is not None and value is not None:
            options[native] = math.ceil(value) if native == "tmlim" else value
    return options | dict(solver.options)


def _infeasible(model: Model) -> InfeasibleError:
    return InfeasibleError(f"model {model.name} is infeasible: no values satisfy all its constraints.")


def _no_solution(model: Model, stop: Status) -> NoSolutionError:
    return NoSolutionError(f"the solver reached its {stop} before it found any answer to model {model.name}.")


@contextmanager
def _quiet_pyomo() -> Iterator[None]:
    """Whatever Pyomo would warn of here comes back as a status or an error."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
