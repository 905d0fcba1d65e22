"""Where to add reclosers for the least SAIFI, SAIDI or ENS, as the classical analysis judges them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from gridlib.effort import Effort
from gridlib.errors import SolverError, out_of_range, refuse
from gridlib.network import Network, Site
from gridlib.network.tree import PROTECTS
from gridlib.proofs import checked_bound
from gridlib.reclosers import isolation, recursion
from gridlib.reclosers.inputs import Objective
from gridlib.reclosers.simulator import simulate
from gridlib.reclosers.skeleton import Skeleton, reduce
from gridlib.reclosers.terms import exposure, only_protection_matters, weights

LABELS = 1500
"""How many labels a vertex may keep, at an effort of 1."""

AGREEMENT = 1e-9


@dataclass(frozen=True)
class Placement:
    """The reclosers to add, the objective's `value` with them, and a proved `bound` for any as many."""

    reclosers: tuple[Site, ...]
    objective: Objective
    value: float
    bound: float

    @property
    def gap(self) -> float:
        """The distance from the value to the bound, relative to the value."""
        return 1 - self.bound / self.value if self.value else 0.0

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        """Whether the bound proves the placement best."""
        return "optimal" if self.gap <= AGREEMENT else "feasible"


def place(network: Network, count: int, objective: Objective = "saifi", effort: Effort = Effort()) -> Placement:
    """The best sites for at most `count` more reclosers. One that would gain nothing is left out."""
    options = _options(network, count, objective, effort)
    if options[-1].exact:
        return _replay(network, objective, options[-1])
    return _running_best([_replay(network, objective, option) for option in options])[-1]


def curve(network: Network, count: int, objective: Objective = "saifi", effort: Effort = Effort()) -> list[Placement]:
    """The best placement of at most k reclosers, for k from 0 to `count`, or until every site is taken.

    Where the search is exact, the simulator replays the first, middle and last; otherwise every one.
    """
    options = _options(network, count, objective, effort)
    replayed = {0, len(options) // 2, len(options) - 1}
    return _running_best(
        [
            Placement(option.sites, objective, option.bound, option.bound)
            if option.exact and number not in replayed
            else _replay(network, objective, option)
            for number, option in enumerate(options)
        ]
    )


@dataclass(frozen=True)
class _Option:
    sites: tuple[Site, ...]
    bound: float
    exact: bool


def _options(network: Network, count: int, objective: Objective, effort: Effort) -> list[_Option]:
    refuse(out_of_range("count", count, at_least=0))
    weight, skeleton = weights(network, objective), reduce(network)
    count, exact = min(count, len(skeleton)), only_protection_matters(network, objective)
    if exact:
        kinds = [_kind(skeleton, vertex) for vertex in range(len(skeleton))]
        numbers = skeleton.own(exposure(network, objective)), skeleton.below(weight)
        found = recursion.best_for_each_count(recursion.pose(skeleton.parent, kinds, *numbers, count))
    else:
        found = isolation.search(skeleton, weight, count, max(2, round(LABELS * effort.scale)), effort.start_clock())
    sites = [skeleton.site(v) if skeleton.parent[v] >= 0 else Site("", "") for v in range(len(skeleton))]
    return [_Option(tuple(sites[vertex] for vertex in vertices), bound, exact) for bound, vertices in found]


def _kind(skeleton: Skeleton, vertex: int) -> int:
    if skeleton.parent[vertex] < 0 or skeleton.gate[vertex] & PROTECTS:
        return recursion.PROTECTED
    return recursion.OPEN_SITE if skeleton.can_hold_device(vertex) else recursion.NO_SITE


def _replay(network: Network, objective: Objective, option: _Option) -> Placement:
    value = simulate(network.adding("recloser", option.sites)).value(objective)
    bound = _checked(option.bound, value, objective)
    if option.exact and bound != value:
        raise SolverError(f"the search gives {objective} = {option.bound!r}, but the simulator {value!r}.")
    return Placement(option.sites, objective, value, bound)


def _checked(bound: float, value: float, objective: Objective) -> float:
    return checked_bound(bound, value, objective.upper(), rounding=AGREEMENT * max(value, 1e-6))


def _running_best(placements: list[Placement]) -> list[Placement]:
    """From exactly k devices to at most k."""
    best = placements[:1]
    for placement in placements[1:]:
        winner = placement if placement.value < best[-1].value * (1 - 1e-12) else best[-1]
        bound = _checked(min(placement.bound, best[-1].bound), winner.value, winner.objective)
        best.append(Placement(winner.reclosers, winner.objective, winner.value, bound))
    return best
