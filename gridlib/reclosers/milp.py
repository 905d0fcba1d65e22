"""Solving the paper's model: start it, read its answer, and have the simulator replay it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import pyomo.environ as pyo

from gridlib import solver as gateway
from gridlib.effort import Effort
from gridlib.errors import InputError, SolverError, StoppedError
from gridlib.network import Network, Site
from gridlib.reclosers import formulation
from gridlib.reclosers.formulation import Form
from gridlib.reclosers.goals import Compromise, Plan, evaluate, replay_plan
from gridlib.reclosers.inputs import Goal, Limits, Prices
from gridlib.reclosers.reclosing import without_temporary_faults
from gridlib.reclosers.simulator import Reliability, simulate
from gridlib.results import ModelSolution, Rows
from gridlib.solver import Model, Solver, SolveResult


@dataclass(frozen=True)
class Solution(ModelSolution):
    """A MILP's answer. The value is the model's objective.

    Attributes
    ----------
    reclosers
        The sites of every movable recloser, old and new.
    claimed
        The reliability index as the model counts it.
    simulated
        The same index as the simulator finds it.
    result
        The solver's own report.
    replay
        A `Plan` for the goal programme, and the network's `Reliability` for a placement.
    """

    reclosers: tuple[Site, ...]
    claimed: float
    simulated: float
    result: SolveResult
    replay: Plan | Reliability | None = field(default=None, repr=False)

    def _decision(self) -> Rows:
        return [site._asdict() for site in self.reclosers]


def build(
    network: Network,
    goal: Goal,
    limits: Limits = Limits(),
    prices: Prices = Prices(),
    form: Form = Form(),
    *,
    effort: Effort = Effort(),
) -> Model:
    """The goal programme (19). Add constraints of your own, then pass it to `solve`.

    Parameters
    ----------
    network
        The distribution network.
    goal
        The cost goal, and its weight against reliability.
    limits
        What a transfer of load must respect.
    prices
        What reclosers cost.
    form
        Which equations to take as the paper prints them.
    effort
        Only its time limit and its progress are used. If the work is stopped, this raises `StoppedError`.
    """
    base_saifi = evaluate(network, None, limits, prices).saifi
    with gateway.building_within(effort.start()):
        return formulation.build(network, goal, limits, prices, form, base_saifi)


def solve(model: Model, solver: Solver = Solver(), *, warm_start: bool = False) -> Solution:
    """Solve a model from `build` or `build_placement`, and replay the answer.

    Raises `SolverError` if the model claims better than the simulator finds. The exceptions are the two forms that may
    do so: the wide reading of (4), and the printed power flow, which has no line limits.

    Parameters
    ----------
    model
        The model, with any constraints that you have added.
    solver
        The solver and its limits.
    warm_start
        Whether the solver starts from the values that the variables hold, as `start_from` leaves them.
    """
    result = gateway.solve(model, solver, warm_start=warm_start)
    sites = tuple(model.skeleton.site(v) for v in model.candidates if model.installed[v].value > 0.5)
    if model.component("restoration") is None:
        reliability = simulate(model.network.adding("recloser", sites))
        claimed = float(pyo.value(model.protection))
        solution = Solution(sites, claimed, reliability.value(model.objective_name), result, reliability)
    else:
        plan = _replay_goal_programme(model, sites)
        claimed = float(pyo.value(model.protection - model.restoration))
        solution = Solution(plan.reclosers, claimed, plan.saifi, result, plan)
    may_claim_more = model.form.credit == "upstream" or model.form.device_rating_kw is not None
    if not may_claim_more and claimed < solution.simulated - 1e-5 * max(1.0, solution.simulated):
        raise SolverError(f"the MILP claims {claimed:.6g}, but the simulator finds {solution.simulated:.6g}.")
    return solution


def _replay_goal_programme(model: Model, sites: tuple[Site, ...]) -> Plan:
    equipped = [v for v in model.V if model.installed[v].value > 0.5]
    parked = model.skeleton.parking_sites(equipped)[: round(model.parked.value)]
    tree = model.network.tree
    output_kw = {
        tree.records[members[-1]].name: model.base_kw * (model.generated[v].value or 0.0)
        for v, members in enumerate(model.skeleton.members)
        if tree.is_node[members[-1]]
    }
    return replay_plan(model.assets, [*sites, *parked], model.limits, model.prices, output_kw)


def improve(compromise: Compromise, model: Model, solver: Solver = Solver()) -> Compromise:
    """Go on from `meet_goal`'s answer with the model from `build`, and keep the better plan and the better bound."""
    if replace(model.form, linearisation="tight", merge=True) != Form():
        raise InputError(
            "a model in one of the paper's forms counts restoration differently, so it gives no bound here."
        )
    start_from(model, compromise.replay.reclosers)
    try:
        solution = solve(model, solver, warm_start=True)
    except StoppedError:
        return replace(compromise, stopped=True)
    value = solution.simulated + pyo.value(model.overspend_usd) / model.usd_per_saifi
    if isinstance(solution.replay, Plan) and value < compromise.value:
        compromise = replace(compromise, replay=solution.replay, value=value)
    bound = max(compromise.bound, solution.bound + pyo.value(model.saifi_goal))
    return replace(compromise, bound=bound, stopped=compromise.stopped or solution.stopped)


def vertex_at(model: Model, site: tuple[str, str]) -> int:
    """The index of `model.installed` that stands for a site. Use it to write a constraint on that site.

    Parameters
    ----------
    model
        A model from `build` or `build_placement`.
    site
        The names of a line and of one of its ends.
    """
    vertex: int | None = model.skeleton.vertex_of.get(model.network.tree.element_at.get(tuple(site)))
    if vertex is None:
        raise InputError(f"the model has no site {tuple(site)}: it is open, or not in the network, or serves nothing.")
    return vertex


def start_from(model: Model, reclosers: Iterable[tuple[str, str]]) -> None:
    """Put the model's reclosers at these sites, for a warm start. The solver fills in the rest.

    Parameters
    ----------
    model
        A model from `build` or `build_placement`.
    reclosers
        The sites, as pairs of a line and a node.
    """
    sites = [Site(*site) for site in reclosers]
    can_park = model.component("parked") is not None
    serving_nothing = model.skeleton.parking_sites() if can_park else []
    chosen = {vertex_at(model, site) for site in sites if site not in serving_nothing}
    if can_park:
        model.parked.value = len(sites) - len(chosen.intersection(model.candidates))
    for vertex in model.candidates:
        if not model.installed[vertex].fixed:
            model.installed[vertex].value = int(vertex in chosen)


def reliability_goal(
    network: Network,
    limits: Limits = Limits(),
    solver: Solver = Solver(node_limit=1),
    credit: Literal["path", "upstream"] = "upstream",
) -> float:
    """The paper's reliability goal g_R: the best SAIFI from protection alone, minus the largest gain from restoration.

    Parameters
    ----------
    network
        The distribution network.
    limits
        What a transfer of load must respect.
    solver
        The solver and its limits. If it stops early, its bound on the gain is used, which keeps the goal out of reach
        as the paper wants.
    credit
        The reading of (4), as in `Form`. The paper's own is "path".
    """
    model = build(network, Goal(0, usd_per_saifi=1), limits, form=Form(credit))
    everywhere = [model.skeleton.site(vertex) for vertex in model.candidates]
    model.deviation.set_value(-model.restoration)
    protected = without_temporary_faults(network).adding("recloser", everywhere)
    return simulate(protected).saifi + gateway.solve(model, solver).bound
