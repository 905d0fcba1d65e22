"""The one gateway to a solver. Every model in the book is solved here."""

from __future__ import annotations

import logging
import math
import signal
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import highspy
import pyomo.environ as pyo
from highspy import HighsModelStatus as HighsEnd
from pyomo.contrib.appsi.solvers import Highs
from pyomo.opt import TerminationCondition as PyomoEnd

from gridlib.effort import Budget, Effort, catching_ctrl_c
from gridlib.errors import (
    InfeasibleError,
    InputError,
    NoSolutionError,
    SolverError,
    StoppedError,
    did_you_mean,
    out_of_range,
    refuse,
)
from gridlib.proofs import checked_bound
from gridlib.results import NO_BOUND, Result

__all__ = ["Expression", "Model", "Relation", "SolveResult", "Solver", "solve", "solve_in_order"]

Model: TypeAlias = Any
"""A `pyomo.environ.ConcreteModel`. Pyomo's components are made at run time, so they have no static type."""
Expression: TypeAlias = Any
Relation: TypeAlias = Any
Stop: TypeAlias = Literal["optimal", "within gap", "node limit", "time limit", "interrupted", "limit"]

PROOF_GAP = 1e-6
"""An answer this close to its bound is called optimal."""
LEAST_TIME_S = 0.01
"""The time limit that a solver gets when the budget is spent. It is enough to accept a warm start."""

BOUND_ROUNDING = 1e-5
"""How far, in proportion, a solver's bound may pass its own answer. Some solvers report only six digits."""

_OTHER_LIMITS = (
    PyomoEnd.maxIterations,
    PyomoEnd.maxEvaluations,
    PyomoEnd.feasible,
    PyomoEnd.locallyOptimal,
    PyomoEnd.other,
)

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

    Parameters
    ----------
    name
        "highs", or any name that Pyomo's `SolverFactory` knows, such as "cbc" or "gurobi".
    gap
        Stop at this relative gap, as a fraction. The default of 0 asks for a proof.
    node_limit
        Stop after this many nodes of branch and bound. Unlike a time limit, it gives the same answer on any machine.
    time_limit_s
        Stop after this many seconds. If there are several goals, it covers them all.
    options
        Further options, by the solver's own names. HiGHS's are checked before it runs.
    log
        Whether to print the solver's log.
    budget
        An `Effort`, for its time limit and its progress. To share one clock with other work, give `Effort.start()`.
    """

    name: str = "highs"
    gap: float = 0.0
    node_limit: int | None = None
    time_limit_s: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    log: bool = False
    budget: Effort | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        refuse(
            out_of_range("gap", self.gap, at_least=0),
            out_of_range("node_limit", self.node_limit, at_least=0),
            out_of_range("time_limit_s", self.time_limit_s, above=0),
        )


def _start_clock(solver: Solver) -> Budget:
    return (solver.budget or Effort()).start().limited_to(solver.time_limit_s)


@dataclass(frozen=True)
class SolveResult(Result):
    """A solver's own report on one solve. No simulator is involved, so its `replay` is None.

    Attributes
    ----------
    status
        "optimal" if that is proved. Otherwise the answer is feasible, and the status says what ended the solve:
        "within gap", "node limit", "time limit", "interrupted", or another "limit" from the solver's options.
    value
        The objective, in the model's own units.
    bound
        The solver's bound on the objective. It is an upper bound if the model maximises.
    time_s
        The seconds that the solve took.
    solver
        The solver's name.
    """

    status: Stop
    value: float
    bound: float
    time_s: float
    solver: str

    @property
    def stopped(self) -> bool:
        """Whether the time limit or Ctrl-C ended the solve."""
        return self.status in ("time limit", "interrupted")

    @property
    def replay(self) -> None:
        """It is None, since only a study's own `solve` adds a replay."""


def solve(model: Model, solver: Solver = Solver(), *, warm_start: bool = False) -> SolveResult:
    """Solve a model and load the answer into its variables.

    Ctrl-C ends a solve by HiGHS with the best answer so far.

    Parameters
    ----------
    model
        A Pyomo model with one active objective.
    solver
        The solver and its limits.
    warm_start
        Whether the values that the variables hold are given to the solver as its first answer.

    Raises
    ------
    InfeasibleError
        If it is proved that there is no answer.
    NoSolutionError
        If a limit came before any answer. After the time limit or Ctrl-C it is a `StoppedError`, which is one kind of
        `NoSolutionError`.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> model = pyo.ConcreteModel("units to run")
    >>> model.running = pyo.Var(domain=pyo.NonNegativeIntegers)
    >>> model.covers_load = pyo.Constraint(expr=30 * model.running >= 100)
    >>> model.fewest = pyo.Objective(expr=model.running)
    >>> result = solve(model)
    >>> result.status, result.value
    ('optimal', 4.0)
    """
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"model {model.name} needs one active objective, but has {len(objectives)}.")
    started = time.perf_counter()
    budget = _start_clock(solver)
    with _quiet_pyomo(), budget.track("solving"):
        run = _run_highs if solver.name == "highs" else _run_by_name
        stop, bound = run(model, solver, budget, warm_start)

    value = float(pyo.value(objectives[0]))
    sign = 1 if objectives[0].is_minimizing() else -1
    if bound is None or not math.isfinite(bound):
        bound = value if stop == "optimal" and not solver.gap else -sign * math.inf
    quantity = f"{'' if sign > 0 else 'minus '}the objective of model {model.name}"
    checked_bound(sign * bound, sign * value, quantity, rounding=BOUND_ROUNDING * max(1.0, abs(value)))
    result = SolveResult(stop, value, float(bound), time.perf_counter() - started, solver.name)
    if result.relative_gap <= PROOF_GAP or abs(value - bound) <= PROOF_GAP:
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
    """Lexicographic optimisation: minimise each goal in turn, and hold the earlier ones at their best.

    The model is left with the last answer, and with its own objectives and constraints as they were. If the work is
    stopped, each remaining goal gets a result with its value at that answer, and no bound.

    Parameters
    ----------
    model
        A Pyomo model. Its own objectives are ignored.
    goals
        Expressions of its variables, the most important first.
    solver
        The solver and its limits. The time limit covers all the goals, and the other limits apply to each.
    warm_start
        Whether the values that the variables hold are the first answer to the first goal.
    slack
        How far an earlier goal may slip, as a fraction of its best value or of 1, whichever is larger.
    after_each
        A function that is called while the model holds each goal's answer.
    """
    solver = replace(solver, time_limit_s=None, budget=_start_clock(solver))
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
            results.append(
                _solve_later_goal(model, goal, solver) if results else solve(model, solver, warm_start=warm_start)
            )
            after_each()
            if pyo.is_potentially_variable(goal):
                best = results[-1].value
                scratch.held.add(goal <= best + slack * max(1.0, abs(best)))
    finally:
        model.del_component(scratch)
        for objective in own:
            objective.activate()
    return results


@contextmanager
def building_within(budget: Budget) -> Iterator[None]:
    """Raise `StoppedError` in this block if the budget ends, as soon as Pyomo has made its next set of constraints."""
    logger = logging.getLogger("pyomo.common.timing.construction")  # Pyomo's only signal that it has made one.

    def check_budget(_: logging.LogRecord) -> bool:
        budget.check()
        return False

    def is_real_error(record: logging.LogRecord) -> bool:
        return StoppedError.__name__ not in record.getMessage()

    error_logger = logging.getLogger("pyomo.core")  # It would report the stop as a failure, on standard output.
    error_logger.addFilter(is_real_error)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addFilter(check_budget)
    try:
        with budget.track("building the model"):
            yield
    finally:
        error_logger.removeFilter(is_real_error)
        logger.removeFilter(check_budget)
        logger.setLevel(level)


def _solve_later_goal(model: Model, goal: Expression, solver: Solver) -> SolveResult:
    """The answer to the earlier goals is feasible, so a stop must not lose it."""
    budget = _start_clock(solver)
    try:
        budget.check()
        return solve(model, solver, warm_start=True)
    except StoppedError:
        value = pyo.value(goal, exception=False)  # It is None if the goal has a variable that nothing has used yet.
        return SolveResult(
            _why_stopped(budget), math.nan if value is None else float(value), NO_BOUND, 0.0, solver.name
        )


def _why_stopped(budget: Budget) -> Stop:
    return "interrupted" if budget.seconds_left > LEAST_TIME_S else "time limit"


def _run_highs(model: Model, solver: Solver, budget: Budget, warm_start: bool) -> tuple[Stop, float | None]:
    _check_highs_options(solver.options)
    bridge = _HighsBridge()
    bridge.config.load_solution = False
    bridge.config.warmstart = warm_start
    bridge.config.stream_solver = solver.log
    with _stopping_at_ctrl_c(budget):
        highs = bridge.solve_within(model, solver, budget)
    end = highs.getModelStatus()
    if end == HighsEnd.kUnboundedOrInfeasible and "presolve" not in solver.options:
        return _run_highs(model, replace(solver, options={**solver.options, "presolve": "off"}), budget, warm_start)
    if end == HighsEnd.kInfeasible:
        raise _infeasible(model)

    if end == HighsEnd.kTimeLimit:
        budget.must_stop()  # So that the budget knows too.

    info = highs.getInfo()
    is_at_node_limit = solver.node_limit is not None and info.mip_node_count >= solver.node_limit
    stops: dict[Any, Stop] = {
        HighsEnd.kOptimal: "optimal",
        HighsEnd.kTimeLimit: "time limit",
        HighsEnd.kInterrupt: _why_stopped(budget),
        HighsEnd.kSolutionLimit: "node limit" if is_at_node_limit else "limit",
        HighsEnd.kIterationLimit: "limit",
        HighsEnd.kMemoryLimit: "limit",
        HighsEnd.kObjectiveBound: "limit",
        HighsEnd.kObjectiveTarget: "limit",
    }
    if end not in stops:
        raise SolverError(f"HiGHS ended on model {model.name} with: {highs.modelStatusToString(end).lower()}.")
    if end != HighsEnd.kOptimal and info.primal_solution_status != highspy.kSolutionStatusFeasible:
        raise _no_solution(model, stops[end])
    bridge.load_vars()
    if info.mip_node_count >= 0:
        return stops[end], info.mip_dual_bound
    # A linear programme proves its objective only once it is solved.
    return stops[end], info.objective_function_value if end == HighsEnd.kOptimal else None


class _HighsBridge(Highs):  # type: ignore[misc]
    """Pyomo's interface to HiGHS, made to keep to a budget. Pyomo has no public way to interrupt it."""

    def solve_within(self, model: Model, solver: Solver, budget: Budget) -> Any:
        """Solve, and return highspy's own object, which knows more of how the solve ended than Pyomo passes on."""
        self.solver = solver
        self.budget = budget
        self.solve(model)
        return self._solver_model

    def _solve(self, timer: Any) -> Any:
        """Pyomo calls this once it has handed the model over, which can take long."""
        highs = self._solver_model
        self.highs_options = {"threads": 1, **_native_options(self.solver, self.budget)}
        for checkpoint in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            checkpoint.subscribe(lambda event: self.budget.must_stop() and event.interrupt())
        results = super()._solve(timer)
        return super()._solve(timer) if freed_threads(highs) else results


def freed_threads(highs: Any) -> bool:
    """HiGHS refuses to run if an earlier solve in this process had another number of threads. Undo that, and say so."""
    was_refused: bool = highs.getModelStatus() == HighsEnd.kNotset
    if was_refused:
        highspy.Highs.resetGlobalScheduler(True)
    return was_refused


def _stopping_at_ctrl_c(budget: Budget) -> AbstractContextManager[None]:
    """A handler that the program has set, such as that of `Effort.interruptible`, is left alone."""
    is_unhandled = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return catching_ctrl_c(budget.stop) if is_unhandled else nullcontext()


def _check_highs_options(options: Mapping[str, Any]) -> None:
    """HiGHS only logs a wrong option, and Pyomo hides the log."""
    if not options:
        return
    trial = highspy.Highs()
    trial.silent()
    known = [name for name in dir(trial.getOptions()) if not name.startswith("_")]
    faults = []
    for name, value in options.items():
        status, _ = trial.getOptionType(name)
        if status != highspy.HighsStatus.kOk:
            faults.append(f'HiGHS has no option "{name}".{did_you_mean(name, known)}')
        elif name != "log_file" and not _accepts(trial, name, value):
            faults.append(f'HiGHS does not accept {value!r} for its option "{name}".')
    refuse(*faults)


def _accepts(trial: Any, name: str, value: object) -> bool:
    try:
        return bool(trial.setOptionValue(name, value) == highspy.HighsStatus.kOk)
    except TypeError:
        return False


def _run_by_name(model: Model, solver: Solver, budget: Budget, warm_start: bool) -> tuple[Stop, float | None]:
    engine = pyo.SolverFactory(solver.name)
    if not engine.available(exception_flag=False):
        hint = "" if solver.name in pyo.SolverFactory else did_you_mean(solver.name, pyo.SolverFactory)
        raise InputError(f'the solver "{solver.name}" is not installed, or Pyomo does not know it.{hint}')
    engine.options.update(_native_options(solver, budget))
    can_start = warm_start and getattr(engine, "warm_start_capable", lambda: False)()
    results = engine.solve(model, load_solutions=False, tee=solver.log, **({"warmstart": True} if can_start else {}))
    end = results.solver.termination_condition
    if end == PyomoEnd.infeasible:
        raise _infeasible(model)
    stops: dict[Any, Stop] = {
        PyomoEnd.userInterrupt: "interrupted",
        PyomoEnd.optimal: "optimal",
        PyomoEnd.maxTimeLimit: "time limit",
        **dict.fromkeys(_OTHER_LIMITS, "limit"),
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


def _native_options(solver: Solver, budget: Budget) -> dict[str, Any]:
    family = next((name for name in _OPTION_NAMES if name in solver.name), None)
    names = _OPTION_NAMES[family] if family else (None, None, None)
    seconds = max(LEAST_TIME_S, budget.seconds_left) if math.isfinite(budget.seconds_left) else None
    asked = {"gap": solver.gap, "node_limit": solver.node_limit, "time_limit_s": seconds}
    options: dict[str, Any] = {}
    for native, (ours, value) in zip(names, asked.items(), strict=True):
        if native is None and value:
            raise InputError(f'gridlib cannot pass {ours} to "{solver.name}". Give it in options, by its own name.')
        if native is not None and value is not None:
            options[native] = math.ceil(value) if native == "tmlim" else value
    return options | dict(solver.options)


def _infeasible(model: Model) -> InfeasibleError:
    return InfeasibleError(f"model {model.name} is infeasible: no values satisfy all its constraints.")


def _no_solution(model: Model, stop: Stop) -> NoSolutionError:
    what = "was interrupted" if stop == "interrupted" else f"reached its {stop}"
    error = StoppedError if stop in ("time limit", "interrupted") else NoSolutionError
    return error(f"the solver {what} before it found any answer to model {model.name}.")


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
