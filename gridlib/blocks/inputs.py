"""The demand on each feeder, what a relay on it costs, and the shares that the blocks must hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gridlib.arrays import Floats
from gridlib.errors import did_you_mean, out_of_range, refuse, some

MOST_READINGS = 120_000_000
MOST_BLOCKS = 32


class Relay(NamedTuple):
    """A feeder's place in the scheme.

    Parameters
    ----------
    block
        Its block, counted from 1.
    flexible
        Whether its relay can be armed and disarmed.
    """

    block: int
    flexible: bool = False


Selection: TypeAlias = Mapping[str, Relay]
"""The feeders that have a relay."""


@dataclass(frozen=True, eq=False)
class Demand:
    """The demand on each feeder at each time. Times and feeders are sorted, so their order never matters.

    Parameters
    ----------
    times
        Dates and times, or the numbers of periods.
    feeders
        The feeders' names.
    mw
        The demand in MW, with a row for each time and a column for each feeder.
    """

    times: pd.Index[Any]
    feeders: tuple[str, ...]
    mw: Floats

    def __post_init__(self) -> None:
        times = pd.Index(self.times)
        feeders = tuple(self.feeders)
        mw = np.asarray(self.mw, float)
        refuse(None if mw.shape == (len(times), len(feeders)) else "mw needs a row a time, and a column a feeder.")
        refuse(
            out_of_range("the number of readings", mw.size, at_least=1, at_most=MOST_READINGS),
            f"a time is repeated: {some(map(str, times[times.duplicated()]))}." if times.has_duplicates else None,
            *(f'feeder "{name}" appears twice.' for name, count in Counter(feeders).items() if count > 1),
            *(f'feeder "{feeders[j]}" has a gap in its demand.' for j in np.flatnonzero(~np.isfinite(mw).all(axis=0))),
        )
        if not times.is_monotonic_increasing:
            mw = mw[times.argsort()]
            times = times.sort_values()
        if list(feeders) != sorted(feeders):
            mw = mw[:, sorted(range(len(feeders)), key=feeders.__getitem__)]
            feeders = tuple(sorted(feeders))
        for name, value in {"times": times, "feeders": feeders, "mw": np.ascontiguousarray(mw)}.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Demand:
        """Make one from a pandas table.

        Parameters
        ----------
        frame
            The demand in MW. Its index is the times, and it has a column for each feeder.
        """
        return cls(frame.index, tuple(map(str, frame.columns)), frame.to_numpy(float))


@dataclass(frozen=True)
class Feeder:
    """A feeder that may be given a relay. Costs are in any one currency.

    Parameters
    ----------
    name
        Its name, as in the demand.
    cost
        All that it costs with an inflexible relay.
    region
        Its region, for regional targets.
    voll
        Its value of lost load, for each MWh. Only the paper's ranking uses it.
    cost_flexible
        All that it costs with a flexible relay. Without such a cost, it cannot have one.
    preselected
        Whether it must have a relay.
    excluded
        Whether it must have none.
    cost_by_block, cost_flexible_by_block
        Costs that replace `cost` and `cost_flexible` in some blocks, by the block's number, such as `{1: 900}`.
    """

    name: str
    cost: float
    region: str = ""
    voll: float | None = None
    cost_flexible: float | None = None
    preselected: bool = False
    excluded: bool = False
    cost_by_block: Mapping[int, float] = field(default_factory=dict, hash=False)
    cost_flexible_by_block: Mapping[int, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "cost_by_block", dict(self.cost_by_block))
        object.__setattr__(self, "cost_flexible_by_block", dict(self.cost_flexible_by_block))
        amounts = {"cost": self.cost, "voll": self.voll, "cost_flexible": self.cost_flexible}
        amounts |= {f"cost_block_{b}": cost for b, cost in self.cost_by_block.items()}
        amounts |= {f"cost_flexible_block_{b}": cost for b, cost in self.cost_flexible_by_block.items()}
        refuse(
            None if self.name else "a feeder needs a name.",
            *(out_of_range(name, amount, at_least=0, at_most=1e12) for name, amount in amounts.items()),
            *(
                f'feeder "{self.name}" has a cost for block {b!r}, but blocks are numbered from 1 to {MOST_BLOCKS}.'
                for b in {**self.cost_by_block, **self.cost_flexible_by_block}
                if b not in range(1, MOST_BLOCKS + 1)
            ),
            f'feeder "{self.name}" is both preselected and excluded.' if self.preselected and self.excluded else None,
        )

    def cost_with(self, relay: Relay) -> float | None:
        """All that it costs with a relay, or None if it has no cost for that relay and so cannot have it.

        Parameters
        ----------
        relay
            The block, and the kind of relay.
        """
        if relay.flexible:
            return self.cost_flexible_by_block.get(relay.block, self.cost_flexible)
        return self.cost_by_block.get(relay.block, self.cost)


@dataclass(frozen=True)
class Scheme:
    """The share of the demand that each block must hold.

    Parameters
    ----------
    targets_pct
        Each block's share, in per cent of the demand at every time.
    tolerance_pct
        How far a share may stray, in percentage points.
    max_violations
        The allowance: how many pairs of a block and a time may stray further.
    flexible_targets_pct
        If given, the flexible part of each block, in per cent of the demand. That part and the rest of the block then
        have a band each.
    regional
        Hold the targets within every region too: for each of the "blocks", or for their "total".
    regional_tolerance_pct
        The tolerance in a region, in percentage points. The default is `tolerance_pct`.
    regional_targets_pct
        For the regions whose targets differ from the system's, each block's share of that region's demand, such as
        `{"north": [12, 10, 6, 6]}`. For the "total", one number will do. This needs `regional`. The system's own
        targets still hold.
    """

    targets_pct: Sequence[float] = (10.0, 10.0, 6.0, 6.0)
    tolerance_pct: float = 1.0
    max_violations: int = 0
    flexible_targets_pct: Sequence[float] = ()
    regional: Literal["blocks", "total"] | None = None
    regional_tolerance_pct: float | None = None
    regional_targets_pct: Mapping[str, Sequence[float]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        targets = tuple(self.targets_pct)
        flexible = tuple(self.flexible_targets_pct)
        object.__setattr__(self, "targets_pct", targets)
        object.__setattr__(self, "flexible_targets_pct", flexible)
        by_region = {region: tuple(np.ravel(own).tolist()) for region, own in self.regional_targets_pct.items()}
        object.__setattr__(self, "regional_targets_pct", by_region)
        refuse(
            out_of_range("the number of blocks", len(targets), at_least=1, at_most=MOST_BLOCKS),
            *(out_of_range(f"the target of block {b}", target, above=0) for b, target in enumerate(targets, start=1)),
            _above_the_whole("the targets", targets),
            out_of_range("the tolerance", self.tolerance_pct, at_least=0, at_most=100),
            out_of_range("the regional tolerance", self.regional_tolerance_pct, at_least=0, at_most=100),
            out_of_range("max_violations", self.max_violations, at_least=0),
            None if len(flexible) in (0, len(targets)) else f"{len(targets)} blocks need as many flexible targets.",
            *(
                out_of_range(f"the flexible target of block {b}", part, at_least=0, at_most=whole)
                for b, (part, whole) in enumerate(zip(flexible, targets, strict=False), start=1)
            ),
            None if self.regional in (None, "blocks", "total") else 'regional must be "blocks" or "total".',
            'targets for a region need regional to be "blocks" or "total".'
            if by_region and not self.regional
            else None,
            *(fault for region in by_region for fault in self._faults_in(region)),
        )

    def _faults_in(self, region: str) -> list[str | None]:
        own = self.targets_in(region)
        blocks = len(self.targets_pct)
        fits = len(own) == blocks or (len(own) == 1 and self.regional == "total")
        return [
            None if fits else f'region "{region}" needs a target for each of the {blocks} blocks, and has {len(own)}.',
            *(out_of_range(f'a target of region "{region}"', target, at_least=0) for target in own),
            _above_the_whole(f'the targets of region "{region}"', own),
        ]

    def targets_in(self, region: str) -> Sequence[float]:
        """A region's own targets if it has any, and otherwise the system's.

        Parameters
        ----------
        region
            The region's name.
        """
        return self.regional_targets_pct.get(region, self.targets_pct)

    @property
    def relays(self) -> tuple[Relay, ...]:
        """The places that a feeder can have."""
        kinds = (False, True) if self.flexible_targets_pct else (False,)
        return tuple(Relay(b, flexible) for flexible in kinds for b in range(1, len(self.targets_pct) + 1))

    @property
    def leeway_in_regions_pct(self) -> float:
        """The regional tolerance, which is by default the system's."""
        return self.tolerance_pct if self.regional_tolerance_pct is None else self.regional_tolerance_pct


def _above_the_whole(subject: str, targets_pct: Sequence[float]) -> str | None:
    listed = ", ".join(f"{target:g}" for target in targets_pct)
    total_pct = sum(targets_pct)
    return f"{subject} ({listed}) add up to {total_pct:g} %, above 100 %." if total_pct > 100 + 1e-9 else None


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a selection depends on.

    Parameters
    ----------
    demand
        The demand on each feeder.
    feeders
        The feeders. They are put in the order of the demand's columns.
    scheme
        The blocks' targets.
    """

    demand: Demand
    feeders: Sequence[Feeder]
    scheme: Scheme = Scheme()

    def __post_init__(self) -> None:
        object.__setattr__(self, "feeders", tuple(sorted(self.feeders, key=lambda feeder: feeder.name)))
        listed = Counter(feeder.name for feeder in self.feeders)
        metered = set(self.demand.feeders)
        lists = {
            "these feeders are listed twice": [name for name, count in listed.items() if count > 1],
            "these feeders have a demand, but no cost": sorted(metered - set(listed)),
            "these feeders have a cost, but no demand": sorted(set(listed) - metered),
            "regional targets need a region for": [
                f.name for f in self.feeders if self.scheme.regional and not f.region
            ],
        }
        flexible = [relay for relay in self.scheme.relays if relay.flexible]
        lacks_costs = flexible and all(f.cost_with(relay) is None for f in self.feeders for relay in flexible)
        refuse(
            *(f"{fault}: {some(names, 20)}." for fault, names in lists.items() if names),
            "flexible targets need a cost_flexible for the feeders that can be flexible." if lacks_costs else None,
            *(
                f'region "{region}" has targets, but no feeder.{did_you_mean(region, self.regions)}'
                for region in self.scheme.regional_targets_pct
                if region not in self.regions
            ),
        )
        refuse(
            *(
                f"the demand of {f'region {region}' if region else 'all feeders'} adds up to 0 or less at "
                f"{some(map(str, self.demand.times[total_mw <= 0]), 3)}, so a share of it has no meaning."
                for region, total_mw in self.total_mw.items()
                if (total_mw <= 0).any()
            )
        )

    @cached_property
    def regions(self) -> tuple[str, ...]:
        """The regions that have targets."""
        return tuple(sorted({feeder.region for feeder in self.feeders})) if self.scheme.regional else ()

    def members(self, region: str) -> Floats:
        """1 for each feeder of a region, and 0 for the others.

        Parameters
        ----------
        region
            The region's name, or "" for the whole system.
        """
        return np.array([region in ("", feeder.region) for feeder in self.feeders], float)

    @cached_property
    def total_mw(self) -> dict[str, Floats]:
        """The demand of the system, and of each of `regions`, at each time."""
        return {region: self.demand.mw.sum(axis=1, where=self.members(region) > 0) for region in ("", *self.regions)}

    def during(self, periods: Any) -> Problem:
        """The same problem at some of its times.

        Parameters
        ----------
        periods
            The positions of those times, as a list or a slice.
        """
        return replace(self, demand=Demand(self.demand.times[periods], self.demand.feeders, self.demand.mw[periods]))

    def with_scheme(self, **changes: Any) -> Problem:
        """The same problem with some of the scheme's fields changed.

        Parameters
        ----------
        changes
            New values for fields of `Scheme`, such as `tolerance_pct=2`.
        """
        return replace(self, scheme=replace(self.scheme, **changes))

    def narrowed(self, margin_pct: float) -> Problem:
        """The same problem with every band narrower on each side.

        Parameters
        ----------
        margin_pct
            How much narrower, in percentage points.
        """
        return self.with_scheme(
            tolerance_pct=self.scheme.tolerance_pct - margin_pct,
            regional_tolerance_pct=self.scheme.leeway_in_regions_pct - margin_pct,
        )
