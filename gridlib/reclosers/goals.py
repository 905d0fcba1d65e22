"""The fast path for the paper's model: the least SAIFI at every cost, and the goal programme's pick among them.

The search by labels knows each zone's capacity but not its voltages or its lines' limits, so its
SAIFI is a lower bound. When the simulator then restores all that it counted on, that bound is a proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, InputError, out_of_range, refuse
from gridlib.network import Network, Site
from gridlib.network.tree import PROTECTS
from gridlib.proofs import checked_bound
from gridlib.reclosers import labels as dp
from gridlib.reclosers.areas import Areas, replay
from gridlib.reclosers.estate import AUTOMATED, Estate, survey
from gridlib.reclosers.flow import TOLERANCE
from gridlib.reclosers.inputs import Goal, Limits, Prices
from gridlib.reclosers.labels import COST, EXPOSED, KEPT, NEED, SHORT_OF, STRANDED, UNISOLATED, Labels, Stakes
from gridlib.reclosers.search import AGREEMENT
from gridlib.reclosers.skeleton import Skeleton, reduce
from gridlib.reclosers.terms import exchange_rate, is_candidate, weights

LABELS = 6000


@dataclass(frozen=True)
class Plan:
    """Where every movable recloser goes, old and new, and what that achieves.

    `saifi_bound` holds for every plan that buys and moves as many. `network` has the reclosers in place.
    """

    reclosers: tuple[Site, ...]
    bought: int
    moved: int
    cost_usd: float
    areas: Areas
    saifi_bound: float
    network: Network = field(repr=False)

    @property
    def saifi(self) -> float:
        """(2) less (4), as the simulator finds them."""
        return self.areas.saifi


@dataclass(frozen=True)
class Choice:
    """The goal programme's answer. `score` is SAIFI plus overspend over `usd_per_saifi`: (19), but for its constant."""

    plan: Plan
    usd_per_saifi: float
    score: float
    bound: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "bound", checked_bound(self.bound, self.score, "the goal programme's score"))

    @property
    def gap(self) -> float:
        """The distance from the score to its bound, relative to the score."""
        return 1 - self.bound / self.score if self.score > 0 else 0.0

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        """Whether the bound proves the plan best."""
        return "optimal" if self.gap <= 1e-6 else "feasible"


def evaluate(
    network: Network,
    reclosers: Sequence[tuple[str, str]] | None = None,
    limits: Limits = Limits(),
    prices: Prices = Prices(),
) -> Plan:
    """Replay a plan with the movable reclosers at just these sites. By default they stay: that is the base case."""
    estate = survey(network, limits)
    return replay_plan(estate, estate.owned if reclosers is None else reclosers, limits, prices)


def replay_plan(
    estate: Estate,
    reclosers: Sequence[tuple[str, str]],
    limits: Limits,
    prices: Prices,
    output_kw: dict[str, float] | None = None,
) -> Plan:
    """`evaluate`, for a network that has been surveyed."""
    sites, owned = tuple(Site(*site) for site in reclosers), len(estate.owned)
    planned, moved = estate.fixed.adding("recloser", sites), len(set(estate.owned) - set(sites))
    areas = replay(planned, estate, limits, output_kw)
    return Plan(sites, len(sites) - owned, moved, prices.cost_usd(len(sites), moved, owned), areas, 0.0, planned)


def plans(
    network: Network,
    most_bought: int = 0,
    limits: Limits = Limits(),
    prices: Prices = Prices(),
    effort: Effort = Effort(),
) -> list[Plan]:
    """The best plan for each number of reclosers bought and each number moved, cheapest first. None is ever sold."""
    refuse(out_of_range("most_bought", most_bought, at_least=0))
    estate = survey(network, limits)
    found = [_prove(estate, draft, limits, prices) for draft in _drafts(network, estate, most_bought, limits, effort)]
    return sorted(found, key=lambda plan: (plan.cost_usd, plan.saifi))


class _Draft(NamedTuple):
    sites: list[Site]
    saifi_bound: float


def _drafts(network: Network, estate: Estate, most_bought: int, limits: Limits, effort: Effort) -> list[_Draft]:
    """One draft for each number of reclosers and each number that stay. Those that would do no good are parked."""
    skeleton, owned = reduce(network, apart=estate.owned), len(estate.owned)
    labels = _search(estate, skeleton, owned + most_bought, limits, effort)
    at_work, kept, saifi = labels.keys[:, dp.ADDED], labels.keys[:, KEPT], labels.values[:, COST]
    best_first = np.lexsort((-at_work, saifi.round(12)))
    gates = [estate.fixed.tree.gate[element] for element in skeleton.gate_element]
    automated = [vertex for vertex, gate in enumerate(gates) if gate & AUTOMATED == AUTOMATED]
    most_parked = len(skeleton.parking_sites(range(len(skeleton))))

    def sites_of(row: int, count: int) -> list[Site]:
        vertices = labels.origin.devices(row)
        parked = skeleton.parking_sites([*automated, *vertices]) if len(vertices) < count else []
        return [*map(skeleton.site, vertices), *parked][:count]

    drafts = []
    for count, staying in product(range(owned, owned + most_bought + 1), range(owned + 1)):
        is_option = (kept == staying) & (count - most_parked <= at_work) & (at_work <= count)
        options = best_first[is_option[best_first]]
        for row in options.tolist():
            if len(sites := sites_of(row, count)) == count:
                drafts.append(_Draft(sites, float(saifi[options].min())))
                break
    return drafts


def _prove(estate: Estate, draft: _Draft, limits: Limits, prices: Prices) -> Plan:
    plan, bound = replay_plan(estate, draft.sites, limits, prices), draft.saifi_bound
    noise = AGREEMENT * max(plan.areas.protection, 1e-6)
    return replace(plan, saifi_bound=checked_bound(bound, plan.saifi, "SAIFI", rounding=noise))


def pareto_front(candidates: Sequence[Plan]) -> list[Plan]:
    """The plans that no other beats on both cost and SAIFI, cheapest first."""
    front: list[Plan] = []
    for plan in sorted(candidates, key=lambda plan: (plan.cost_usd, plan.saifi)):
        if not front or plan.saifi < front[-1].saifi - 1e-12:
            front.append(plan)
    return front


def _score(goal: Goal, rate: float, cost_usd: float, saifi: float) -> float:
    if goal.spend_all and cost_usd < goal.cost_usd - 1e-6:
        return math.inf
    return saifi + max(0.0, cost_usd - goal.cost_usd) / rate


def choose(candidates: Sequence[Plan], goal: Goal) -> Choice:
    """(19) over the plans from `plans`."""
    base = next((plan for plan in candidates if not plan.bought and not plan.moved), None)
    if base is None:
        raise InputError("the candidates must include the base case, in which nothing is bought or moved.")
    rate = exchange_rate(goal, base.saifi)
    best = min(candidates, key=lambda plan: (round(_score(goal, rate, plan.cost_usd, plan.saifi), 10), plan.cost_usd))
    if math.isinf(score := _score(goal, rate, best.cost_usd, best.saifi)):
        raise InfeasibleError(f"there are too few sites to spend the whole goal of ${goal.cost_usd:,.0f}.")
    return Choice(best, rate, score, min(_score(goal, rate, plan.cost_usd, plan.saifi_bound) for plan in candidates))


def meet_goal(
    network: Network, goal: Goal, limits: Limits = Limits(), prices: Prices = Prices(), effort: Effort = Effort()
) -> Choice:
    """Solve the paper's goal programme by the fast path."""
    estate, each_usd = survey(network, limits), prices.buy_usd + prices.run_usd
    base = replay_plan(estate, estate.owned, limits, prices)
    rate, owned = exchange_rate(goal, base.saifi), set(estate.owned)
    # Beyond this, the overspend alone outweighs any SAIFI that there is to save.
    worth_usd = max(0.0, goal.cost_usd - base.cost_usd) + rate * base.saifi
    worth_usd += each_usd if goal.spend_all and goal.cost_usd > base.cost_usd else 0.0
    most_bought = int(min(worth_usd / each_usd, len(network.tree))) if each_usd else len(network.tree)

    def promise(draft: _Draft) -> float:
        cost_usd = prices.cost_usd(len(draft.sites), len(owned - set(draft.sites)), len(owned))
        return _score(goal, rate, cost_usd, draft.saifi_bound)

    proved = [replace(base, saifi_bound=base.saifi)]
    for draft in sorted(_drafts(network, estate, most_bought, limits, effort), key=promise):
        if promise(draft) > 1e-9 + min(_score(goal, rate, plan.cost_usd, plan.saifi) for plan in proved):
            break
        proved.append(_prove(estate, draft, limits, prices))
    return choose(proved, goal)


def _search(estate: Estate, skeleton: Skeleton, count: int, limits: Limits, effort: Effort) -> Labels:
    tree, weight, must_stop = skeleton.tree, weights(estate.fixed, "saifi"), effort.start_clock()
    rates, customers = skeleton.own(tree.failure_rate), skeleton.own(weight)
    load_kw, generation_kw = (skeleton.own(tree.column(name)) for name in ("load_kw", "generation_kw"))
    supply_kw = [0.0 if kw and limits.islands else -math.inf for kw in generation_kw]
    for backup in estate.backups:
        vertex = skeleton.vertex_of[backup.entry]
        supply_kw[vertex] = max(supply_kw[vertex], backup.spare_kw)
    gates, owned = [estate.fixed.tree.gate[element] for element in skeleton.gate_element], set(estate.owned)
    root, protector = skeleton.heads([False] * len(skeleton)), skeleton.heads([gate & PROTECTS for gate in gates])
    customers_below, rate_below = skeleton.below(weight), skeleton.below(tree.failure_rate)
    generation_below, best_supply_kw = skeleton.below(tree.column("generation_kw")), dict.fromkeys(root, -math.inf)
    for vertex, kw in enumerate(supply_kw):
        best_supply_kw[root[vertex]] = max(best_supply_kw[root[vertex]], kw)

    def tidy(labels: Labels, vertex: int, rate_inside: float, generation_inside: float) -> Labels:
        top, values = root[vertex], labels.values
        hopeless = values[:, NEED] > best_supply_kw[top] + generation_below[top] - generation_inside + 2 * TOLERANCE
        values[hopeless, NEED], values[hopeless, SHORT_OF] = math.inf, math.inf
        values[hopeless, STRANDED] = values[hopeless, EXPOSED]
        outside = customers_below[protector[vertex]] - labels.weight, rate_below[top] - rate_inside
        stakes, most = Stakes(0.0, *(max(0.0, stake) for stake in outside)), max(2, round(LABELS * effort.scale))
        labels, most = dp.prune(labels, stakes), 100 if must_stop() else most
        return dp.thin(labels, stakes, most // 2) if len(labels.keys) > most else labels

    def opened(labels: Labels) -> Labels:
        values = labels.values.copy()
        with np.errstate(invalid="ignore"):
            supplied = values[:, NEED] + values[:, SHORT_OF] <= TOLERANCE
        values[:, EXPOSED] = values[:, STRANDED] = np.where(supplied, values[:, STRANDED], values[:, EXPOSED])
        values[:, UNISOLATED], values[:, NEED], values[:, SHORT_OF] = 0.0, 0.0, math.inf
        return labels._replace(keys=labels.keys.copy(), values=values)

    done: dict[int, Labels] = {}
    nothing = Stakes(0.0, 0.0, 0.0)
    whole = dp.single([0.0] * 6 + [math.inf], 0.0)
    for vertex in range(len(skeleton) - 1, -1, -1):
        rate, share, offer = rates[vertex], customers[vertex], generation_kw[vertex]
        labels = dp.single([rate * share, 0.0, rate, share, 0.0, load_kw[vertex] - offer, -supply_kw[vertex]], share)
        for child in skeleton.children[vertex]:
            rate, offer, several = rate + rate_below[child], offer + generation_below[child], len(labels.keys) > 1
            labels = dp.combine(labels, done.pop(child), count)
            labels = tidy(labels, vertex, rate, offer) if several else labels
        if skeleton.parent[vertex] < 0:
            whole = dp.prune(dp.combine(whole, dp.prune(opened(labels), nothing), count), nothing)
            continue
        with_device = opened(labels)
        with_device.keys[:, KEPT] += skeleton.site(vertex) in owned
        if gates[vertex] & AUTOMATED == AUTOMATED:
            labels = opened(labels)
        elif gates[vertex] & PROTECTS:
            labels.values[:, UNISOLATED] = 0.0
        if is_candidate(skeleton, gates, vertex):
            labels = dp.with_choice(labels, with_device, vertex, count)
        done[vertex] = tidy(labels, skeleton.parent[vertex], rate, offer)
    return whole
