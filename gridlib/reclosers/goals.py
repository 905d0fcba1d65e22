"""The paper's goal programme, by dynamic programming: the least SAIFI at every cost, and the best compromise.

The search gives a lower bound on each plan's SAIFI. When the simulator restores all that the search counted on, that
bound is a proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, InputError, out_of_range, refuse
from gridlib.network import Network, Site
from gridlib.proofs import ROUNDING, checked_bound
from gridlib.reclosers.algorithms.goal_search import Draft, drafts
from gridlib.reclosers.areas import Areas, replay
from gridlib.reclosers.assets import Assets, list_assets
from gridlib.reclosers.inputs import Goal, Limits, Prices, exchange_rate
from gridlib.reclosers.search import AGREEMENT
from gridlib.results import Result, Rows, Status, Tabular

LEAST_REPLAYED = 5
"""So many of the most promising plans are replayed even after the time limit."""


@dataclass(frozen=True)
class Plan(Tabular):
    """Where every movable recloser goes, old and new, and what that achieves.

    Attributes
    ----------
    reclosers
        The line and the node of each.
    bought
        How many are new.
    moved
        How many have left their old sites.
    cost_usd
        The cost by (18), in dollars.
    areas
        SAIFI in its two parts, and the nodes that can be restored.
    saifi_bound
        A lower bound on the SAIFI of every plan that buys and moves as many.
    network
        The network with the reclosers in place.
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

    def rows(self) -> Rows:
        """The line and the node of each recloser."""
        return [site._asdict() for site in self.reclosers]

    def _caption(self) -> str:
        return f"It buys {self.bought} and moves {self.moved}, for ${self.cost_usd:,.0f}. SAIFI is {self.saifi:.4f}."


@dataclass(frozen=True)
class Compromise(Result):
    """The goal programme's answer.

    Attributes
    ----------
    replay
        The plan that was chosen, with the simulator's figures.
    usd_per_saifi
        The overspend, in dollars, that counts as much as a SAIFI of 1.
    value
        SAIFI plus the overspend divided by `usd_per_saifi`. It is the paper's (19), except for a constant.
    bound
        No plan has a lower value.
    stopped
        Whether the time limit or Ctrl-C cut the work short.
    """

    replay: Plan
    usd_per_saifi: float
    value: float
    bound: float
    stopped: bool = False

    _quantity = "SAIFI plus the weighted overspend"

    def __post_init__(self) -> None:
        object.__setattr__(self, "bound", checked_bound(self.bound, self.value, "the goal programme's value"))

    @property
    def status(self) -> Status:
        """Whether the bound proves the plan best."""
        return "optimal" if self.value - self.bound <= ROUNDING * self.value else "feasible"

    def _decision(self) -> Rows:
        return self.replay.rows()


def evaluate(
    network: Network,
    reclosers: Sequence[tuple[str, str]] | None = None,
    limits: Limits = Limits(),
    prices: Prices = Prices(),
) -> Plan:
    """Replay a plan of your own under the paper's model.

    Parameters
    ----------
    network
        The distribution network.
    reclosers
        The sites of all the movable reclosers, as pairs of a line and a node. By default they stay where they are,
        which is the base case.
    limits
        What a transfer of load must respect.
    prices
        What reclosers cost.
    """
    assets = list_assets(network, limits)
    return replay_plan(assets, assets.owned if reclosers is None else reclosers, limits, prices)


def replay_plan(
    assets: Assets,
    reclosers: Sequence[tuple[str, str]],
    limits: Limits,
    prices: Prices,
    output_kw: dict[str, float] | None = None,
) -> Plan:
    """`evaluate`, for a network whose assets have been listed."""
    sites = tuple(Site(*site) for site in reclosers)
    owned = len(assets.owned)
    planned = assets.fixed.adding("recloser", sites)
    moved = len(set(assets.owned) - set(sites))
    areas = replay(planned, assets, limits, output_kw)
    return Plan(sites, len(sites) - owned, moved, prices.cost_usd(len(sites), moved, owned), areas, 0.0, planned)


def plans(
    network: Network,
    most_bought: int = 0,
    limits: Limits = Limits(),
    prices: Prices = Prices(),
    effort: Effort = Effort(),
) -> list[Plan]:
    """The best plan for each number of reclosers bought and each number moved, cheapest first. None is ever sold.

    Parameters
    ----------
    network
        The distribution network.
    most_bought
        The most reclosers to buy.
    limits
        What a transfer of load must respect.
    prices
        What reclosers cost.
    effort
        How hard to search, and any time limit.
    """
    refuse(out_of_range("most_bought", most_bought, at_least=0))
    assets = list_assets(network, limits)
    found = [
        _prove(assets, draft, limits, prices) for draft in drafts(network, assets, most_bought, limits, effort.start())
    ]
    return sorted(found, key=lambda plan: (plan.cost_usd, plan.saifi))


def _prove(assets: Assets, draft: Draft, limits: Limits, prices: Prices) -> Plan:
    plan = replay_plan(assets, draft.sites, limits, prices)
    bound = draft.saifi_bound
    noise = AGREEMENT * max(plan.areas.protection, 1e-6)
    return replace(plan, saifi_bound=checked_bound(bound, plan.saifi, "SAIFI", rounding=noise))


def pareto_front(candidates: Sequence[Plan]) -> list[Plan]:
    """The plans that no other beats on both cost and SAIFI, cheapest first.

    Parameters
    ----------
    candidates
        Plans, such as those from `plans`.
    """
    front: list[Plan] = []
    for plan in sorted(candidates, key=lambda plan: (plan.cost_usd, plan.saifi)):
        if not front or plan.saifi < front[-1].saifi - 1e-12:
            front.append(plan)
    return front


def _score(goal: Goal, rate: float, cost_usd: float, saifi: float) -> float:
    if goal.spend_all and cost_usd < goal.cost_usd - 1e-6:
        return math.inf
    return saifi + max(0.0, cost_usd - goal.cost_usd) / rate


def choose(candidates: Sequence[Plan], goal: Goal) -> Compromise:
    """Solve the goal programme (19) by picking the best of some plans.

    Parameters
    ----------
    candidates
        Plans, such as those from `plans`.
    goal
        The cost goal, and its weight against reliability.
    """
    base = next((plan for plan in candidates if not plan.bought and not plan.moved), None)
    if base is None:
        raise InputError("the candidates must include the base case, in which nothing is bought or moved.")
    rate = exchange_rate(goal, base.saifi)
    best = min(candidates, key=lambda plan: (round(_score(goal, rate, plan.cost_usd, plan.saifi), 10), plan.cost_usd))
    if math.isinf(score := _score(goal, rate, best.cost_usd, best.saifi)):
        raise InfeasibleError(f"there are too few sites to spend the whole goal of ${goal.cost_usd:,.0f}.")
    return Compromise(
        best, rate, score, min(_score(goal, rate, plan.cost_usd, plan.saifi_bound) for plan in candidates)
    )


def meet_goal(
    network: Network, goal: Goal, limits: Limits = Limits(), prices: Prices = Prices(), effort: Effort = Effort()
) -> Compromise:
    """Solve the paper's goal programme by dynamic programming. Reclosers may be bought, and those there are may move.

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
    effort
        How hard to search, and any time limit.

    Examples
    --------
    >>> from gridlib import reclosers
    >>> from gridlib.files.networks import read_network
    >>> best = reclosers.meet_goal(read_network("textbook"), reclosers.Goal(cost_usd=31_000))
    >>> best.status, best.replay.bought
    ('optimal', 1)
    """
    budget = effort.start()
    assets = list_assets(network, limits)
    owned = set(assets.owned)
    base = replay_plan(assets, assets.owned, limits, prices)
    rate = exchange_rate(goal, base.saifi)

    def best_possible(draft: Draft) -> float:
        cost_usd = prices.cost_usd(len(draft.sites), len(owned - set(draft.sites)), len(owned))
        return _score(goal, rate, cost_usd, draft.saifi_bound)

    replayed = [replace(base, saifi_bound=base.saifi)]
    most_bought = min(_most_worth_buying(goal, base, prices), len(network.tree))
    unexamined = math.inf
    for draft in sorted(drafts(network, assets, int(most_bought), limits, budget), key=best_possible):
        best_so_far = min(_score(goal, rate, plan.cost_usd, plan.saifi) for plan in replayed)
        if best_possible(draft) > best_so_far + 1e-9:
            break
        if len(replayed) > LEAST_REPLAYED and math.isfinite(best_so_far) and budget.must_stop():
            unexamined = best_possible(draft)
            break
        replayed.append(_prove(assets, draft, limits, prices))
    best = choose(replayed, goal)
    return replace(best, bound=min(best.bound, unexamined), stopped=budget.stopped)


def _most_worth_buying(goal: Goal, base: Plan, prices: Prices) -> float:
    """With more reclosers than this, the overspend alone outweighs all the SAIFI that there is to save."""
    each_usd = prices.buy_usd + prices.run_usd
    worth_usd = max(0.0, goal.cost_usd - base.cost_usd) + exchange_rate(goal, base.saifi) * base.saifi
    if goal.spend_all and goal.cost_usd > base.cost_usd:
        worth_usd += each_usd
    return worth_usd / each_usd if each_usd else math.inf
