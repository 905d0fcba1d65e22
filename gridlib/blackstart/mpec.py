"""From a problem to a checked answer by the paper's MPEC.

The MPEC limits the lower level's multipliers by a guess, and a guess that is too small cuts off splits in silence.
So the solver's own proof is never reported as one. The bound comes from a method that has no multipliers.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

from gridlib.blackstart import milp
from gridlib.blackstart.algorithms.bounds import Bound
from gridlib.blackstart.formulation import build, has_sure_flow_limits
from gridlib.blackstart.inputs import Goals, Problem, Sections
from gridlib.blackstart.milp import Form, Solution
from gridlib.blackstart.search import Split, bound_for
from gridlib.blackstart.simulator import Dispatch, by_first_unit, simulate, split_faults
from gridlib.effort import Budget, Effort
from gridlib.errors import InfeasibleError, NoSolutionError, SolverError, StoppedError, out_of_range, refuse
from gridlib.solver import Model, Solver, building_within

MOST_FLOWS_TO_SOLVE = 2500
"""Lines times hours. On a larger model the solver spends many minutes at its first node."""
NODES_FROM_COLD = 1000
NODES_FROM_A_START = 100
"""The solver's node limit for each goal, at an effort of 1."""
SHARE_OF_TIME = 0.7
"""Under a time limit, each solve gets this share of what is left. The rest is for the bound."""
GROWTH = 100
MOST_GUESSES = 3
"""A limit on the multipliers that proves too small is multiplied by `GROWTH`, until this many have been tried."""
MOST_VIOLATION = 1e-5
ON_LOAD = Goals._fields[:2]


@dataclass(frozen=True)
class MpecSplit(Split):
    """A split from `split_by_mpec`. It has all that a `Split` has, and an account of the MPEC.

    Attributes
    ----------
    solution
        The solver's own answer to the MPEC. It is None if the solver did not run.
    most_multiplier
        The limit on the multipliers that was used in the end.
    violation
        The most by which this split, with the lower level's answer to it, breaks a constraint of the MPEC.
        It is None if the work was stopped before that check.
    is_limit_verified
        Whether a method with no multipliers has shown that the limit cuts off no split that is better on the load.
    """

    solution: Solution | None = field(default=None, repr=False)
    most_multiplier: float = math.nan
    violation: float | None = None
    is_limit_verified: bool = False


def split_by_mpec(
    problem: Problem,
    effort: Effort = Effort(),
    *,
    start: Sections | None = None,
    form: Form = "duality",
    most_multiplier: float | None = None,
    bound_nodes: int = 0,
    prove: bool = False,
) -> MpecSplit:
    """Solve the paper's model for the goals on load, and verify the limit on its multipliers.

    If a better split turns out to have been cut off, the limit is raised and the MPEC is solved again. Beyond 2500
    lines times hours, the solver does not try to improve a start. That split is only put into the MPEC and checked.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    effort
        Its scale multiplies the solver's node limit and the work on the bound.
    start
        A split for the solver to start from. By default it starts from cold: it first solves the MPEC of the peak
        hour alone, and then starts from that split.
    form
        "duality" or "complementarity", as in `solve_mpec`.
    most_multiplier
        The first limit on the multipliers. The default is the guess of `solve_mpec`.
    bound_nodes, prove
        The work on the bound, as in `split`.

    Examples
    --------
    >>> from gridlib import blackstart
    >>> lines = [blackstart.Line("1", "2", 0.1), blackstart.Line("2", "3", 0.1)]
    >>> units = [blackstart.Unit("small", "1", 0, 50), blackstart.Unit("large", "3", 0, 70)]
    >>> best = blackstart.split_by_mpec(blackstart.Problem(blackstart.Grid({"1": 0, "2": 80, "3": 0}, lines), units))
    >>> best.value, best.shed_proved, best.is_limit_verified
    (10.0, True, True)
    """
    start = by_first_unit(problem, start) if start else None
    refuse(
        out_of_range("bound_nodes", bound_nodes, at_least=-1),
        out_of_range("most_multiplier", most_multiplier, above=0),
        *(split_faults(problem, start) if start else ()),
    )
    budget = effort.start()
    try:
        with building_within(budget):
            model = build(problem)
    except StoppedError:
        if start:
            with suppress(InfeasibleError):
                dispatch = simulate(problem, start)
                return MpecSplit(dispatch, bound_for(dispatch, -1, budget).mwh, "feasible", stopped=True)
        raise

    limit = most_multiplier or milp.guess_multiplier(model)
    start = start or _split_for_peak(problem, form, limit, budget)
    for _ in range(MOST_GUESSES):
        with suppress(_TooSmallError):
            return _solve_and_verify(model, start, form, limit, math.inf if prove else bound_nodes, budget)
        budget.report(f"a limit of {limit:g} on the multipliers cuts off a good split, so it is raised")
        limit *= GROWTH
    raise SolverError(f"the MPEC cuts off a good split even with a limit of {limit / GROWTH:g} on its multipliers.")


class _TooSmallError(Exception):
    """The limit on the multipliers has cut off a split that is better than the MPEC's."""


def _solver(budget: Budget, nodes: int = NODES_FROM_COLD) -> Solver:
    return Solver(
        node_limit=math.ceil(budget.scale * nodes), budget=budget.limited_to(SHARE_OF_TIME * budget.seconds_left)
    )


def _split_for_peak(problem: Problem, form: Form, limit: float, budget: Budget) -> Sections | None:
    """The MPEC of the peak hour is far smaller than that of the day, and its split is usually a good start."""
    if len(problem.factors) == 1:
        return None
    budget.report("solving the MPEC for the peak hour")
    peak = problem.in_hours([int(problem.demand_mw(problem.reachable).sum(axis=1).argmax())])
    try:
        solution = milp.solve_mpec(build(peak), _solver(budget), ON_LOAD, limit, form=form)
        return simulate(problem, solution.sections).sections
    except (InfeasibleError, NoSolutionError, SolverError):
        return None


def _solve_and_verify(
    model: Model, start: Sections | None, form: Form, limit: float, bound_nodes: float, budget: Budget
) -> MpecSplit:
    flows = len(model.lines) * len(model.hours)
    solver = _solver(budget, NODES_FROM_A_START if start else NODES_FROM_COLD)
    budget.report("solving the MPEC")
    solution = _solve(model, start, form, limit, solver) if start is None or flows <= MOST_FLOWS_TO_SOLVE else None
    try:
        dispatch = simulate(model.problem, solution.sections if solution else start or {})
    except InfeasibleError as error:
        raise NoSolutionError(f"the solver has no split of its own, and in the starting split {error}") from None
    claims_proof = solution is not None and all(each.status == "optimal" for each in solution.results.values())

    bound = bound_for(dispatch, bound_nodes, budget, sheds_least=not model.problem.critical)
    is_verified = not model.problem.critical and _as_split(dispatch, bound).shed_proved
    rival = simulate(model.problem, bound.sections) if bound.sections and bound_nodes == math.inf else dispatch
    if claims_proof and not is_verified and has_sure_flow_limits(model):
        budget.report("verifying the limit on the multipliers")
        with suppress(NoSolutionError):
            single = milp.solve(model, _solver(budget), ON_LOAD, start=dispatch.sections)
            rival = single.replay or rival
            is_verified = single.status == "optimal"
            if is_verified and not model.problem.critical:
                bound = Bound(single.bound, "one MILP")
    if _is_better(rival, dispatch):
        if claims_proof and solution and not solution.fault:
            raise _TooSmallError
        dispatch = rival
        is_verified = not model.problem.critical and _as_split(dispatch, bound).shed_proved

    violation = None
    if not budget.must_stop():
        violation = milp.put_in_mpec(model, dispatch.sections, limit, form=form)
        model.del_component("kkt")
        if violation > MOST_VIOLATION and not (solution and solution.sections == dispatch.sections):
            raise _TooSmallError
    return replace(
        _as_split(dispatch, bound),
        stopped=budget.stopped or (solver.budget or budget).start().stopped,
        solution=solution,
        most_multiplier=limit,
        violation=violation,
        is_limit_verified=is_verified,
    )


def _solve(model: Model, start: Sections | None, form: Form, limit: float, solver: Solver) -> Solution | None:
    """The solver's answer, or None if it reached a limit with nothing but the start."""
    try:
        return milp.solve_mpec(model, solver, ON_LOAD, limit, start=start, form=form)
    except InfeasibleError:
        try:  # Either no split meets the minimum outputs, or the limit has cut off all that do.
            milp.solve(model, replace(solver, gap=1.0), ON_LOAD[1:])
        except InfeasibleError:
            raise InfeasibleError("no split can meet every unit's minimum output.") from None
        raise _TooSmallError from None
    except NoSolutionError:
        if start is None:
            raise
        return None


def _as_split(dispatch: Dispatch, bound: Bound) -> MpecSplit:
    return MpecSplit(dispatch, bound.mwh, "feasible", bound_method=bound.method, bound_note=bound.note)


def _is_better(one: Dispatch, other: Dispatch) -> bool:
    rounding_mwh = 1e-5 * max(1.0, one.problem.energy_mwh())
    for goal in ON_LOAD:
        lead_mwh = getattr(other.goals, goal) - getattr(one.goals, goal)
        if abs(lead_mwh) > rounding_mwh:
            return bool(lead_mwh > 0)
    return False
