"""Where to add reclosers for the least SAIFI, SAIDI or ENS, by dynamic programming on the tree.

The classical analysis of `simulator` judges each placement.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

from gridlib.effort import Budget, Effort
from gridlib.errors import SolverError, out_of_range, refuse
from gridlib.network import Network, Site
from gridlib.proofs import checked_bound
from gridlib.reclosers.algorithms import isolation, recursion
from gridlib.reclosers.algorithms.skeleton import reduce
from gridlib.reclosers.algorithms.terms import list_terms
from gridlib.reclosers.inputs import Objective, Policy, exposure, only_protection_matters, weights
from gridlib.reclosers.simulator import Reliability, simulate
from gridlib.results import Result, Rows, Status

AGREEMENT = 1e-9


@dataclass(frozen=True)
class Placement(Result):
    """Sites for new reclosers, from `place` or `curve`.

    Attributes
    ----------
    reclosers
        The line and the node of each. One at the site of a fuse or a breaker takes over that device's work.
    objective
        The index that was minimised: "saifi", "saidi" or "ens".
    value
        That index with the new reclosers: in interruptions, hours or kWh a year. It includes the momentary
        interruptions, at the weight that the policy gives them.
    bound
        No placement of as many reclosers has a lower value.
    stopped
        Whether the time limit or Ctrl-C cut the work short.
    network
        The network as it was given, without the new reclosers.
    policy
        The rules that the placement obeys.
    """

    reclosers: tuple[Site, ...]
    objective: Objective
    value: float
    bound: float
    stopped: bool = False
    network: Network | None = field(default=None, repr=False, compare=False)
    policy: Policy = field(default=Policy(), repr=False)

    @property
    def status(self) -> Status:
        """Whether the bound proves the placement best."""
        return "optimal" if self.value - self.bound <= AGREEMENT * self.value else "feasible"

    @cached_property
    def replay(self) -> Reliability | None:
        """The reliability of the network with the new reclosers."""
        if self.network is None:
            return None
        return simulate(self.network.adding("recloser", self.reclosers), fuse_saving=self.policy.fuse_saving)

    def _decision(self) -> Rows:
        return [site._asdict() for site in self.reclosers]

    def _caption(self) -> str:
        weighed = ", with the momentary interruptions weighed in" if self.policy.momentary_weight else ""
        return f"The value and the bound refer to {self.objective.upper()}{weighed}."


def place(
    network: Network,
    count: int,
    objective: Objective = "saifi",
    effort: Effort = Effort(),
    *,
    policy: Policy = Policy(),
) -> Placement:
    """Choose where to add reclosers, for the best value of a reliability index.

    A recloser that would gain nothing is left out.

    Parameters
    ----------
    network
        The distribution network, with the devices that it already has.
    count
        The most reclosers to add.
    objective
        "saifi" (interruptions a year), "saidi" (hours a year) or "ens" (kWh a year).
    effort
        How hard to search, and any time limit.
    policy
        Fuse saving, the weight of a momentary interruption, and where reclosers may go.

    Examples
    --------
    >>> from gridlib import reclosers
    >>> from gridlib.files.networks import read_network
    >>> best = reclosers.place(read_network("textbook"), count=1)
    >>> best.status, round(best.value, 2)
    ('optimal', 0.77)
    """
    options, is_exact = _search(network, count, objective, policy, effort.start())
    if is_exact:
        return _replayed(_running_best(options)[-1], is_exact=True)
    return _running_best([_replayed(option, is_exact=False) for option in options])[-1]


def curve(
    network: Network,
    count: int,
    objective: Objective = "saifi",
    effort: Effort = Effort(),
    *,
    policy: Policy = Policy(),
) -> list[Placement]:
    """The best placement of at most k reclosers, for k from 0 to `count`, or until every site is taken.

    Where the search is exact, the simulator checks the first, middle and last. Otherwise it checks every one.

    Parameters
    ----------
    network
        The distribution network.
    count
        The most reclosers to add.
    objective
        "saifi" (interruptions a year), "saidi" (hours a year) or "ens" (kWh a year).
    effort
        How hard to search, and any time limit.
    policy
        Fuse saving, the weight of a momentary interruption, and where reclosers may go.
    """
    options, is_exact = _search(network, count, objective, policy, effort.start())
    for number in {0, len(options) // 2, len(options) - 1} if is_exact else range(len(options)):
        options[number] = _replayed(options[number], is_exact=is_exact)
    return _running_best(options)


def _search(
    network: Network, count: int, objective: Objective, policy: Policy, budget: Budget
) -> tuple[list[Placement], bool]:
    """A placement of exactly k reclosers for each k, and whether the search was exact. Each value is only a bound."""
    sites = [Site(*site) for site in policy.sites or ()]
    refuse(out_of_range("count", count, at_least=0), *map(network.site_fault, sites))
    weight = weights(network, objective)
    skeleton = reduce(network, apart=sites)
    count = min(count, len(skeleton))
    terms = list_terms(skeleton, objective, policy, count)
    if only_protection_matters(network, objective):
        permanent = skeleton.own(exposure(network, objective))
        problem = recursion.make_problem(skeleton, terms, permanent, skeleton.below(weight), count)
        found = recursion.best_for_each_count(problem)
        is_exact = True
    else:
        found, is_exact = isolation.search(skeleton, terms, weight, count, budget)
    site = cache(skeleton.site)
    return [
        Placement(tuple(map(site, vertices)), objective, bound, bound, budget.stopped, network, policy)
        for bound, vertices in found
    ], is_exact


def _replayed(option: Placement, *, is_exact: bool) -> Placement:
    assert option.replay is not None
    value = option.replay.value(option.objective, option.policy.momentary_weight)
    bound = _checked(option.bound, value, option.objective)
    if is_exact and bound != value:
        raise SolverError(f"the search gives {option.objective} = {option.bound!r}, but the simulator {value!r}.")
    return replace(option, value=value, bound=bound)


def _checked(bound: float, value: float, objective: Objective) -> float:
    return checked_bound(bound, value, objective.upper(), rounding=AGREEMENT * max(value, 1e-6))


def _running_best(placements: list[Placement]) -> list[Placement]:
    """From exactly k devices to at most k."""
    best = placements[:1]
    for placement in placements[1:]:
        winner = placement if placement.value < best[-1].value * (1 - 1e-12) else best[-1]
        bound = _checked(min(placement.bound, best[-1].bound), winner.value, winner.objective)
        best.append(replace(winner, bound=bound))
    return best
