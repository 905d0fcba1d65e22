"""Solving the paper's model: start it, read its answer, and have the simulator replay it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import pyomo.environ as pyo

from gridlib import solver as gateway
from gridlib.errors import InputError, SolverError
from gridlib.network import Network, Site
from gridlib.reclosers import formulation
from gridlib.reclosers.formulation import Form, build_placement
from gridlib.reclosers.goals import Choice, Plan, evaluate, replay_plan
from gridlib.reclosers.inputs import Goal, Limits, Prices
from gridlib.reclosers.simulator import simulate
from gridlib.solver import Model, Solver, SolveResult

__all__ = ["Form", "Solution", "build", "build_placement", "reliability_goal", "solve", "start_from", "vertex_at"]


@dataclass(frozen=True)
class Solution:
    """A MILP's answer: every movable recloser, old and new.

    `claimed` is the model's index, and `replayed` the simulator's. The goal programme also has a `plan`.
    """

    reclosers: tuple[Site, ...]
    claimed: float
    replayed: float
    result: SolveResult
    plan: Plan | None = field(default=None, repr=False)


def build(
    network: Network, goal: Goal, limits: Limits = Limits(), prices: Prices = Prices(), form: Form = Form()
) -> Model:
    """The goal programme (19). Add constraints of your own, then pass it to `solve`."""
    return formulation.build(network, goal, limits, prices, form, evaluate(network, None, limits, prices).saifi)


def solve(model: Model, solver: Solver = Solver(), *, warm_start: bool = False) -> Solution:
    """Solve a model from `build` or `build_placement`, and replay the answer.

    Raises `SolverError` if the model claims better than the simulator finds. The exceptions are the forms that
    may: the wide reading of (4), and the printed power flow, which has no line limits.
    """
    result = gateway.solve(model, solver, warm_start=warm_start)
    sites = tuple(model.skeleton.site(v) for v in model.candidates if model.installed[v].value > 0.5)
    plan = None
    if model.component("restoration") is None:
        claimed = pyo.value(model.protection)
        replayed = simulate(model.network.adding("recloser", sites)).value(model.objective_name)
    else:
        equipped = [v for v in model.V if model.installed[v].value > 0.5]
        sites += tuple(model.skeleton.parking_sites(equipped)[: round(model.parked.value)])
        tree, claimed = model.network.tree, pyo.value(model.protection - model.restoration)
        output_kw = {
            tree.records[members[-1]].name: model.base_kw * (model.generated[v].value or 0.0)
            for v, members in enumerate(model.skeleton.members)
            if tree.is_node[members[-1]]
        }
        plan = replay_plan(model.estate, sites, model.limits, model.prices, output_kw)
        replayed = plan.saifi
    may_claim_more = model.form.credit == "upstream" or model.form.device_rating_kw is not None
    if not may_claim_more and claimed < replayed - 1e-5 * max(1.0, replayed):
        raise SolverError(f"the MILP claims {claimed:.6g}, but the simulator finds {replayed:.6g}.")
    return Solution(sites, float(claimed), replayed, result, plan)


def improve(choice: Choice, model: Model, solver: Solver = Solver()) -> Choice:
    """Go on from the fast path's answer with the model from `build`, and keep the better plan and bound."""
    if replace(model.form, linearisation="tight", merge=True) != Form():
        raise InputError(
            "a model in one of the paper's forms counts restoration differently, so it gives no bound here."
        )
    start_from(model, choice.plan.reclosers)
    solution = solve(model, solver, warm_start=True)
    score = solution.replayed + pyo.value(model.overspend_usd) / model.usd_per_saifi
    if solution.plan and score < choice.score:
        choice = replace(choice, plan=solution.plan, score=score)
    return replace(choice, bound=max(choice.bound, solution.result.bound + pyo.value(model.saifi_goal)))


def vertex_at(model: Model, site: tuple[str, str]) -> int:
    """The index of `model.installed` that stands for a line and node."""
    vertex: int | None = model.skeleton.vertex_of.get(model.network.tree.element_at.get(tuple(site)))
    if vertex is None:
        raise InputError(f"the model has no site {tuple(site)}: it is open, or not in the network, or serves nothing.")
    return vertex


def start_from(model: Model, reclosers: Iterable[tuple[str, str]]) -> None:
    """Put the model's reclosers at these sites, for a warm start. The solver fills in the rest."""
    sites, can_park = [Site(*site) for site in reclosers], model.component("parked") is not None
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
    """The paper's g_R: the least that (2) can be, less the most that (4) can, whatever the cost.

    `credit` is the reading of (4), as in `Form`. The paper's own is "path".
    If the solver stops early, its bound on (4) is used, which keeps the goal out of reach as the paper wants.
    """
    model = build(network, Goal(0, usd_per_saifi=1), limits, form=Form(credit))
    everywhere = [model.skeleton.site(vertex) for vertex in model.candidates]
    model.deviation.set_value(-model.restoration)
    return simulate(network.adding("recloser", everywhere)).saifi + gateway.solve(model, solver).bound
