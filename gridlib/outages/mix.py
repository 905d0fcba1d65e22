"""The Optimal Mix question (chapter 1): what to buy, and where to put it, for a budget."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from gridlib.effort import Budget, Effort
from gridlib.errors import StoppedError, out_of_range, refuse
from gridlib.network import Network
from gridlib.outages.algorithms.offers import Purchase, Rater, equip
from gridlib.outages.algorithms.shortlist import Shortlist
from gridlib.outages.inputs import Procedure
from gridlib.outages.simulator import Rating, look_alikes, rate
from gridlib.outages.topology import Topology
from gridlib.results import NO_BOUND, Result, Rows

__all__ = ["Mix", "Prices", "Purchase", "best_mix", "equip"]

NO_GAIN = 1e-9


@dataclass(frozen=True)
class Prices:
    """The price of each component, in any one currency. None means that it is not on offer. The defaults are invented.

    Parameters
    ----------
    fault_indicator
        It tells the control room on which side a fault lies.
    cable_guard
        It locates a fault on its own line.
    breaker
        It clears a fault downstream.
    smart_substation
        The control room can switch there, and sees an indicator on each line.
    """

    fault_indicator: float | None = 1.0
    cable_guard: float | None = 3.0
    breaker: float | None = 10.0
    smart_substation: float | None = 8.0

    def __post_init__(self) -> None:
        refuse(*(out_of_range(name, price, above=0) for name, price in vars(self).items()))


@dataclass(frozen=True)
class Mix(Result):
    """What to buy, from `best_mix`. The value is the ECML with all of it. The search is a heuristic, with no bound.

    Attributes
    ----------
    purchases
        The components, in the order in which they were chosen.
    ecml
        The expected customer minutes lost at the start, and after each purchase. It is not a number if the work was
        stopped before the network had been rated once.
    network
        The network with the components in place.
    stopped
        Whether the time limit or Ctrl-C cut the work short.
    planner
        The planner under which it was rated.
    procedure
        The times under which it was rated.
    """

    purchases: tuple[Purchase, ...]
    ecml: tuple[float, ...]
    network: Network = field(repr=False)
    stopped: bool = False
    planner: str = field(default="area", repr=False)
    procedure: Procedure = field(default=Procedure(), repr=False)

    _quantity = "the expected customer minutes lost"
    status = "feasible"
    bound = NO_BOUND

    def _decision(self) -> Rows:
        return [purchase._asdict() for purchase in self.purchases]

    @property
    def cost(self) -> float:
        """What it all costs."""
        return sum(purchase.price for purchase in self.purchases)

    @property
    def value(self) -> float:
        """The last of `ecml`."""
        return self.ecml[-1]

    @cached_property
    def replay(self) -> Rating:
        """Each fault of the network with the components in place. It is worked out again when first asked for."""
        return rate(self.network, self.planner, self.procedure, skip_sound_lines=True)


def best_mix(
    network: Network,
    budget: float,
    prices: Prices = Prices(),
    planner: str = "area",
    procedure: Procedure = Procedure(),
    effort: Effort = Effort(),
) -> Mix:
    """Choose the components that lower a network's ECML the most, for a budget.

    A greedy search buys what saves the most for its price, again and again. It also tries buying what saves the most at
    any price. Then it sells each item in turn and spends the money again, since two components can be worth more
    together than apart. On a large network it simulates only the offers that a rough estimate favours.

    Parameters
    ----------
    network
        The distribution network.
    budget
        The most to spend, in the currency of the prices.
    prices
        What each kind of component costs.
    planner
        One of `PLANNERS`.
    procedure
        How long each action takes.
    effort
        Its time limit and its progress. On a large network, more effort also means that more offers are simulated.
    """
    refuse(out_of_range("budget", budget, at_least=0))
    clock = effort.start()

    def simulate(topology: Topology, faults: list[int]) -> list[float]:
        cml = []
        for _, outage in look_alikes(topology, faults, planner, procedure, clock.silenced()):
            clock.check()
            cml.append(outage.cml)
        return cml

    rater = Rater(Topology(network), simulate, is_local=procedure.step_4 == "estimate")
    search = _Search(Shortlist(rater, list(_offers(network, prices)), clock.scale), budget, rater, clock)
    with suppress(StoppedError):
        search.run()
    best = search.best
    history = tuple(search.known.get(frozenset(best[:count]), math.nan) for count in range(len(best) + 1))
    return Mix(tuple(best), history, equip(network, best), clock.stopped, planner, procedure)


class _Offer(NamedTuple):
    """An entry in the queue. `change` is its effect on ECML when it was last rated, after so many purchases."""

    change: float
    number: int
    rated_after: int
    purchase: Purchase


@dataclass
class _Search:
    """A lazy greedy algorithm, and then a local search. `best` is always a list whose every beginning is rated."""

    shortlist: Shortlist
    money: float
    rater: Rater
    clock: Budget
    best: list[Purchase] = field(default_factory=list)
    known: dict[frozenset[Purchase], float] = field(default_factory=dict)

    def run(self) -> None:
        """Leave the answer in `best`. A stop raises `StoppedError`, and leaves the best so far."""
        with self.clock.track("rating the network"):
            self.ecml([])
        self.keep(self.fill([], per_price=True))
        self.keep(self.fill([], per_price=False))
        place = 0
        while place < len(self.best):
            self.clock.report(
                f"ECML {self.ecml(self.best):,.0f}; trying to better item {place + 1} of {len(self.best)}"
            )
            rival = self.fill(self.best[:place] + self.best[place + 1 :], per_price=True)
            place = 0 if self.keep(rival) else place + 1

    def ecml(self, purchases: Sequence[Purchase]) -> float:
        """The network's ECML with these components."""
        key = frozenset(purchases)
        if key not in self.known:
            self.known[key] = self.rater.ecml(purchases)
        return self.known[key]

    def keep(self, purchases: list[Purchase]) -> bool:
        """Make these the best, if they are better."""
        if not self.ecml(purchases) < self.ecml(self.best) - NO_GAIN:
            return False
        for count in range(len(purchases)):
            self.ecml(purchases[:count])
        self.best = purchases
        return True

    def fill(self, bought: list[Purchase], *, per_price: bool) -> list[Purchase]:
        """Buy the offer that saves the most, until none that saves anything is affordable.

        After a purchase, an offer is rated again only when its old rating puts it at the head of the queue.
        """
        queue: list[_Offer] = []
        listed: set[int] = set()
        listed_after = -1
        try:
            with self.clock.track("rating offers", len(self.shortlist.offers)) as advance:
                while queue or listed_after < len(bought):
                    self.clock.check()
                    if listed_after < len(bought):
                        listed_after = len(bought)
                        self._list_offers(queue, listed, bought)
                        continue
                    advance(queue[0].number if queue[0].rated_after < 0 else len(self.shortlist.offers))
                    self._consider(heapq.heappop(queue), queue, bought, per_price=per_price)
        except StoppedError:
            fresh = [offer for offer in queue if offer.rated_after == len(bought) and offer.change < -NO_GAIN]
            self.keep([*bought, min(fresh).purchase] if fresh else bought)
            raise
        return bought

    def _list_offers(self, queue: list[_Offer], listed: set[int], bought: list[Purchase]) -> None:
        for number in set(self.shortlist.after(bought)) - listed:
            listed.add(number)
            heapq.heappush(queue, _Offer(-math.inf, number, -1, self.shortlist.offers[number]))

    def _consider(self, offer: _Offer, queue: list[_Offer], bought: list[Purchase], *, per_price: bool) -> None:
        price = offer.purchase.price
        if price > self.money - sum(purchase.price for purchase in bought) + 1e-9:
            return
        if offer.rated_after < len(bought):
            change = (self.ecml([*bought, offer.purchase]) - self.ecml(bought)) / (price if per_price else 1)
            heapq.heappush(queue, offer._replace(change=change, rated_after=len(bought)))
        elif offer.change < -NO_GAIN:
            bought.append(offer.purchase)


def _offers(network: Network, prices: Prices) -> Iterator[Purchase]:
    there = {(device.kind, *device.site) for device in network.devices}
    for line, node in network.tree.line_heads():
        for kind in ("fault_indicator", "cable_guard", "breaker"):
            if (price := getattr(prices, kind)) and (kind, line, node) not in there:
                yield Purchase(kind, line, node, price)
    if prices.smart_substation:
        smart = (node.name for node in network.nodes if node.switchgear != "remote")
        yield from (Purchase("smart_substation", None, name, prices.smart_substation) for name in smart)
