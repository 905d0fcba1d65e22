"""The demand on each feeder, what a relay on it costs, and the shares that the blocks must hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gridlib.arrays import Floats
from gridlib.errors import out_of_range, refuse, some

MOST_READINGS, MOST_BLOCKS = 120_000_000, 32


class Relay(NamedTuple):
    """A feeder's place: its block, from 1, and whether its relay can be armed and disarmed."""

    block: int
    flexible: bool = False


Selection: TypeAlias = Mapping[str, Relay]
"""The feeders that have a relay."""


@dataclass(frozen=True, eq=False)
class Demand:
    """MW, with a row for each time and a column for each feeder. Both are sorted, so their order never matters."""

    times: pd.Index[Any]
    feeders: tuple[str, ...]
    mw: Floats

    def __post_init__(self) -> None:
        times, feeders, mw = pd.Index(self.times), tuple(self.feeders), np.asarray(self.mw, float)
        refuse(None if mw.shape == (len(times), len(feeders)) else "mw needs a row a time, and a column a feeder.")
        refuse(
            out_of_range("the number of readings", mw.size, at_least=1, at_most=MOST_READINGS),
            f"a time is repeated: {some(map(str, times[times.duplicated()]))}." if times.has_duplicates else None,
            *(f'feeder "{name}" appears twice.' for name, count in Counter(feeders).items() if count > 1),
            *(f'feeder "{feeders[j]}" has a gap in its demand.' for j in np.flatnonzero(~np.isfinite(mw).all(axis=0))),
        )
        if not times.is_monotonic_increasing:
            times, mw = times.sort_values(), mw[times.argsort()]
        if list(feeders) != sorted(feeders):
            feeders, mw = tuple(sorted(feeders)), mw[:, sorted(range(len(feeders)), key=feeders.__getitem__)]
        for name, value in {"times": times, "feeders": feeders, "mw": np.ascontiguousarray(mw)}.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Demand:
        """From a table whose index is the times."""
        return cls(frame.index, tuple(map(str, frame.columns)), frame.to_numpy(float))


@dataclass(frozen=True)
class Feeder:
    """`cost` is all that it costs with an inflexible relay. With no `cost_flexible` it cannot have a flexible one."""

    name: str
    cost: float
    region: str = ""
    voll: float | None = None
    cost_flexible: float | None = None
    preselected: bool = False
    excluded: bool = False

    def __post_init__(self) -> None:
        refuse(
            None if self.name else "a feeder needs a name.",
            *(out_of_range(n, getattr(self, n), at_least=0, at_most=1e12) for n in ("cost", "voll", "cost_flexible")),
            f'feeder "{self.name}" is both preselected and excluded.' if self.preselected and self.excluded else None,
        )


@dataclass(frozen=True)
class Scheme:
    """Each block's share of the demand, and how far it may stray, in percentage points.

    With `flexible_targets_pct`, the flexible part of each block and the rest of it have a band each. `regional`
    holds the targets within every region too: for each of the "blocks", or for their "total".
    """

    targets_pct: Sequence[float] = (10.0, 10.0, 6.0, 6.0)
    tolerance_pct: float = 1.0
    max_violations: int = 0
    flexible_targets_pct: Sequence[float] = ()
    regional: Literal["blocks", "total"] | None = None
    regional_tolerance_pct: float | None = None

    def __post_init__(self) -> None:
        targets, flexible = tuple(self.targets_pct), tuple(self.flexible_targets_pct)
        object.__setattr__(self, "targets_pct", targets)
        object.__setattr__(self, "flexible_targets_pct", flexible)
        listed = ", ".join(f"{target:g}" for target in targets)
        refuse(
            out_of_range("the number of blocks", len(targets), at_least=1, at_most=MOST_BLOCKS),
            *(out_of_range(f"the target of block {b}", target, above=0) for b, target in enumerate(targets, start=1)),
            f"the targets ({listed}) add up to {sum(targets):g} %, above 100 %." if sum(targets) > 100 + 1e-9 else None,
            out_of_range("the tolerance", self.tolerance_pct, at_least=0, at_most=100),
            out_of_range("the regional tolerance", self.regional_tolerance_pct, at_least=0, at_most=100),
            out_of_range("max_violations", self.max_violations, at_least=0),
            None if len(flexible) in (0, len(targets)) else f"{len(targets)} blocks need as many flexible targets.",
            *(
                out_of_range(f"the flexible target of block {b}", part, at_least=0, at_most=whole)
                for b, (part, whole) in enumerate(zip(flexible, targets, strict=False), start=1)
            ),
            None if self.regional in (None, "blocks", "total") else 'regional must be "blocks" or "total".',
        )

    @property
    def relays(self) -> tuple[Relay, ...]:
        """The places that a feeder can have."""
        kinds = (False, True) if self.flexible_targets_pct else (False,)
        return tuple(Relay(b, flexible) for flexible in kinds for b in range(1, len(self.targets_pct) + 1))

    @property
    def leeway_in_regions_pct(self) -> float:
        """The regional tolerance, which is by default the system's."""
        return self.tolerance_pct if self.regional_tolerance_pct is None else self.regional_tolerance_pct


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a selection depends on. `feeders` is put in the order of the demand's columns."""

    demand: Demand
    feeders: Sequence[Feeder]
    scheme: Scheme = Scheme()

    def __post_init__(self) -> None:
        object.__setattr__(self, "feeders", tuple(sorted(self.feeders, key=lambda feeder: feeder.name)))
        listed, metered = Counter(feeder.name for feeder in self.feeders), set(self.demand.feeders)
        lists = {
            "these feeders are listed twice": [name for name, count in listed.items() if count > 1],
            "these feeders have a demand, but no cost": sorted(metered - set(listed)),
            "these feeders have a cost, but no demand": sorted(set(listed) - metered),
            "regional targets need a region for": [
                f.name for f in self.feeders if self.scheme.regional and not f.region
            ],
        }
        lacks_costs = self.scheme.flexible_targets_pct and all(f.cost_flexible is None for f in self.feeders)
        refuse(
            *(f"{fault}: {some(names, 20)}." for fault, names in lists.items() if names),
            "flexible targets need a cost_flexible for the feeders that can be flexible." if lacks_costs else None,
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
        """1 for each feeder of a region, and 0 for the others. The region "" is the whole system."""
        return np.array([region in ("", feeder.region) for feeder in self.feeders], float)

    @cached_property
    def total_mw(self) -> dict[str, Floats]:
        """The demand of the system, and of each of `regions`, at each time."""
        return {region: self.demand.mw.sum(axis=1, where=self.members(region) > 0) for region in ("", *self.regions)}

    def during(self, periods: Any) -> Problem:
        """The same problem at some of its times, given as positions or as a slice."""
        return replace(self, demand=Demand(self.demand.times[periods], self.demand.feeders, self.demand.mw[periods]))

    def with_scheme(self, **changes: Any) -> Problem:
        """The same problem with some of the scheme's fields changed."""
        return replace(self, scheme=replace(self.scheme, **changes))
