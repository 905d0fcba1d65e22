"""The assumptions of a reliability study, and the terms of each objective that follow from a network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, TypeAlias

from gridlib.errors import InputError, out_of_range, refuse
from gridlib.network import Network, Site
from gridlib.network.tree import ISOLATES, PROTECTS, Tree

Objective: TypeAlias = Literal["saifi", "saidi", "ens"]
OBJECTIVES: tuple[Objective, ...] = ("saifi", "saidi", "ens")


@dataclass(frozen=True)
class Limits:
    """What a transfer of load must respect: each line's `capacity_kw`, and these voltages.

    Parameters
    ----------
    min_pu, max_pu
        The lowest and highest voltage, in per unit.
    source_pu
        The voltage at the sources, in per unit.
    power_factor
        That of every load and generator.
    islands
        Whether generators may carry load with no tie to a source.
    """

    min_pu: float = 0.93
    max_pu: float = 1.05
    source_pu: float = 1.0
    power_factor: float = 0.9
    islands: bool = True

    def __post_init__(self) -> None:
        refuse(
            out_of_range("min_pu", self.min_pu, above=0, at_most=self.source_pu),
            out_of_range("source_pu", self.source_pu, above=0, at_most=2),
            out_of_range("max_pu", self.max_pu, at_least=self.source_pu, at_most=2),
            out_of_range("power_factor", self.power_factor, at_least=0.1, at_most=1),
        )


@dataclass(frozen=True)
class Policy:
    """A utility's rules for its reclosers, which `place` and `curve` obey.

    Parameters
    ----------
    fuse_saving
        Whether a device that recloses trips before the fuses below it can blow.
    momentary_weight
        What one momentary interruption counts as. For SAIFI it is a number of sustained interruptions, so that the
        objective is SAIFI + weight x MAIFI. For SAIDI and ENS it is a number of hours without power.
    sites
        The only sites where a new recloser may go, as pairs of a line and a node. None allows every site.
    max_in_series
        The most reclosers on any path from a source, counting those that are there. Breakers do not count. A path that
        already has more gets no new one.
    """

    fuse_saving: bool = False
    momentary_weight: float = 0.0
    sites: Sequence[tuple[str, str]] | None = None
    max_in_series: int | None = None

    def __post_init__(self) -> None:
        is_whole = self.max_in_series is None or isinstance(self.max_in_series, Integral)
        refuse(
            out_of_range("momentary_weight", self.momentary_weight, at_least=0, at_most=1e6),
            out_of_range("max_in_series", self.max_in_series, at_least=0),
            None if is_whole else f"max_in_series is {self.max_in_series}, but must be a whole number.",
        )
        if self.sites is not None:
            sites = list(self.sites)
            if any(isinstance(site, str) or len(site) != 2 for site in sites):
                raise InputError("each of the sites must be a pair: the name of a line, and that of one of its ends.")
            object.__setattr__(self, "sites", tuple(Site(*site) for site in sites))


@dataclass(frozen=True)
class Prices:
    """What each recloser costs. The defaults are the paper's.

    Parameters
    ----------
    buy_usd, run_usd, move_usd
        The dollars to buy it, to run it, and to move it.
    """

    buy_usd: float = 25_000.0
    run_usd: float = 5_412.0
    move_usd: float = 1_250.0

    def __post_init__(self) -> None:
        refuse(*(out_of_range(name, price, at_least=0) for name, price in vars(self).items()))

    def cost_usd(self, running: int, moved: int, owned: int) -> float:
        """(18) The cost of a plan, in dollars.

        Parameters
        ----------
        running
            The number of reclosers in the plan.
        moved
            The number of the old ones that have left their sites.
        owned
            The number that there were before.
        """
        return (self.buy_usd + self.run_usd) * running + self.move_usd * moved - self.buy_usd * owned


@dataclass(frozen=True)
class Goal:
    """The cost goal of (19), and the weight that the paper leaves out.

    Parameters
    ----------
    cost_usd
        The cost goal, in dollars.
    usd_per_saifi
        The overspend, in dollars, that is as bad as one more interruption a year for every customer. As printed it is
        1. None normalises the goals: a per cent above the cost goal is then as bad as a per cent of today's SAIFI.
    spend_all
        Whether the cost may not fall short of its goal, as in (19).
    """

    cost_usd: float
    usd_per_saifi: float | None = None
    spend_all: bool = False

    def __post_init__(self) -> None:
        refuse(
            out_of_range("the cost goal", self.cost_usd, at_least=0),
            out_of_range("usd_per_saifi", self.usd_per_saifi, above=0),
            "a cost goal of 0 cannot be normalised: give usd_per_saifi."
            if not (self.cost_usd or self.usd_per_saifi)
            else None,
        )


def weights(network: Network, objective: Objective) -> list[float]:
    """What an hour or an interruption at each element adds to the objective."""
    if objective not in OBJECTIVES:
        raise InputError(f'the objective is "{objective}", but must be one of: {", ".join(OBJECTIVES)}.')
    column = "load_kw" if objective == "ens" else "customers"
    values = network.tree.column(column)
    if not (total := math.fsum(values)):
        raise InputError(f"no node has any {column}, so {objective.upper()} is 0 wherever the reclosers go.")
    return values if objective == "ens" else [value / total for value in values]


def only_protection_matters(network: Network, objective: Objective) -> bool:
    """True for SAIFI; and for the others if nothing can be switched, so that everyone awaits the repair."""
    tree = network.tree
    return objective == "saifi" or not (tree.ties or any(gate & ISOLATES and not gate & PROTECTS for gate in tree.gate))


def exposure(network: Network, objective: Objective) -> list[float]:
    """Where only protection matters, what each element's failures cost for each unit of weight interrupted."""
    tree = network.tree
    hours = [1.0] * len(tree) if objective == "saifi" else tree.column("repair_h")
    return [rate * hour for rate, hour in zip(tree.failure_rate, hours, strict=True)]


def exchange_rate(goal: Goal, base_saifi: float) -> float:
    """The dollars of overspend that weigh as much as a SAIFI of 1."""
    return goal.usd_per_saifi or goal.cost_usd / max(base_saifi, 1e-9)


def waits_h(tree: Tree) -> list[tuple[float, float]]:
    """For each element: the wait that its failure brings to all it interrupts, and the further wait for repair.

    Nobody waits for switching once the repair is done.
    """
    return [(first := min(record.switching_h, record.repair_h), record.repair_h - first) for record in tree.records]
