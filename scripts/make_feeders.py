"""Make a problem for `gridlib blocks` from the demand that New Zealand's Electricity Authority meters.

The Authority meters grid exit points, and each of those supplies many feeders. This script divides each point's
demand among invented feeders, which add up to it in every half hour, and invents a cost for each feeder.
It writes OUT/demand.csv and OUT/feeders.csv. See book/manual/outside-data.md.

    python scripts/make_feeders.py year-2023 downloads/2023*.csv --points points.csv
    python scripts/make_feeders.py year-2024 downloads/2024*.csv --points points.csv --sized-on downloads/2023*.csv
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from gridlib.arrays import Floats, Ints
from gridlib.cli.output import BAD_INPUT, warn
from gridlib.errors import InputError, out_of_range, refuse, some
from gridlib.files.demand import read_readings
from gridlib.files.demand.authority import AUTHORITY_ZONE
from gridlib.files.output import make_folder
from gridlib.files.tables import read_table


class Kind(NamedTuple):
    """A kind of customer. Its demand swings by `daily_swing` of its mean, and is highest at `peak_hour`."""

    share_of_feeders: float
    peak_hour: int
    daily_swing: float
    usd_per_mwh_lost: float


KINDS = {
    "residential": Kind(0.50, 19, 0.20, 12_000),
    "commercial": Kind(0.20, 13, 0.30, 35_000),
    "industrial": Kind(0.15, 10, 0.10, 22_000),
    "rural": Kind(0.15, 6, 0.15, 9_000),
}
RELAY_USD_A_YEAR = 1500
HOURS_SHED_A_YEAR = 0.2
NOISE_MEMORY = 0.95
"""The correlation of a feeder's noise from one half hour to the next."""
MOST_IDLE_SHARE = 0.01
"""A point with no demand in more of the half hours than this is a generator or a spare supply, and is left out."""


@dataclass(frozen=True)
class Feeders:
    """What stays the same from year to year. Each array has one entry for each feeder."""

    point: Ints
    weight: Floats
    peak_hour: Floats
    daily_swing: Floats
    noise_size: Floats
    usd_per_mwh_lost: Floats

    @property
    def names(self) -> pd.Index[str]:
        """F0001, F0002 and so on."""
        return pd.Index([f"F{number:04}" for number in range(1, len(self.point) + 1)], name="feeder")


def invent_feeders(mean_mw: Floats, count: int, seed: int) -> Feeders:
    """Every point gets one feeder, and the larger points get more of the rest.

    The recorded benchmarks depend on the order of these random draws.
    """
    random = np.random.default_rng(seed)
    points = len(mean_mw)
    further = random.choice(points, count - points, p=mean_mw / mean_mw.sum())
    feeders_at_point = 1 + np.bincount(further, minlength=points)
    kinds = pd.DataFrame(KINDS.values())
    drawn = kinds.iloc[random.choice(len(kinds), count, p=kinds["share_of_feeders"])]
    weight = random.lognormal(0, 0.5, count)
    noise_size = random.uniform(0.03, 0.25, count)
    price_factor = random.lognormal(0, 0.3, count)
    return Feeders(
        point=np.repeat(np.arange(points), feeders_at_point),
        weight=weight,
        peak_hour=drawn["peak_hour"].to_numpy(float),
        daily_swing=drawn["daily_swing"].to_numpy(float),
        noise_size=noise_size,
        usd_per_mwh_lost=drawn["usd_per_mwh_lost"].to_numpy(float) * price_factor,
    )


def share_within_points(claims: Floats, point: Ints) -> Floats:
    """Scale the feeders' claims, in each row, so that those of one point add up to 1."""
    by_point = pd.DataFrame(np.atleast_2d(claims).T).groupby(point).transform("sum")
    return np.asarray(claims / by_point.to_numpy().T.reshape(claims.shape))


def divide_demand(metered_mw: pd.DataFrame, feeders: Feeders, seed: int) -> pd.DataFrame:
    """Each feeder's demand. Its share of its point follows a daily cycle, with noise that is new in each year."""
    times = pd.DatetimeIndex(metered_mw.index)
    first_midnight = times[0].tz_convert(AUTHORITY_ZONE).normalize()
    hours = np.asarray((times - first_midnight) / pd.Timedelta(hours=1))
    cycle = 1 + feeders.daily_swing * np.cos(2 * np.pi * np.subtract.outer(hours, feeders.peak_hour) / 24)
    shocks = np.random.default_rng([seed, first_midnight.year]).standard_normal(cycle.shape)
    noise = lfilter([np.sqrt(1 - NOISE_MEMORY**2)], [1, -NOISE_MEMORY], shocks, axis=0)
    shares = share_within_points(feeders.weight * cycle * np.exp(feeders.noise_size * noise), feeders.point)
    demand_mw = shares * metered_mw.to_numpy().clip(min=0)[:, feeders.point]
    stamps = times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ").rename("time")
    return pd.DataFrame(demand_mw.round(3), stamps, feeders.names)


def price_feeders(mean_mw: Floats, regions: Sequence[str], feeders: Feeders) -> pd.DataFrame:
    """A feeder costs its relay, and the energy that its customers can expect to lose."""
    typical_mw = mean_mw[feeders.point] * share_within_points(feeders.weight, feeders.point)
    cost_usd = RELAY_USD_A_YEAR + HOURS_SHED_A_YEAR * feeders.usd_per_mwh_lost * typical_mw
    columns = {
        "region": np.array(regions)[feeders.point],
        "cost": cost_usd.round(),
        "voll": feeders.usd_per_mwh_lost.round(),
    }
    return pd.DataFrame(columns, feeders.names)


def read_metered(paths: Sequence[Path]) -> pd.DataFrame:
    """MW by time and point, from the Authority's monthly files or from tables with a column for each point."""
    metered_mw = read_readings(paths, warn=warn).mw
    if not isinstance(metered_mw.index, pd.DatetimeIndex) or metered_mw.index.tz is None:
        raise InputError(f"{paths[0]}: its times need a time zone, such as 2023-01-01T00:00+13:00.")
    return metered_mw.sort_index(axis="columns")


def read_regions(path: Path) -> dict[str, str]:
    """Each listed point's region."""
    table = read_table(path, ("feeder", "region"), (), text=("feeder", "region"))
    return dict(table.convert(lambda row: (row.key("feeder"), row.text("region"))))


def choose_points(periods: Sequence[pd.DataFrame], listed: Mapping[str, str] | None) -> dict[str, str]:
    """The points that are listed and have demand all through every period, with their regions.

    A point is listed by its whole name, or by the code that the name starts with.
    """
    names = sorted({name for metered_mw in periods for name in metered_mw.columns})
    regions = dict.fromkeys(names, "")
    if listed is not None:
        keys = {name: name if name in listed else name.partition("_")[0] for name in names}
        regions = {name: listed[key] for name, key in keys.items() if key in listed}
        _report("are listed but not in the files", sorted(set(listed) - set(keys.values())))
        _report("are not listed", [name for name in names if name not in regions])
    together_mw = pd.concat(periods).reindex(columns=list(regions))
    has_gap = together_mw.isna().any()
    is_idle = ((together_mw <= 0).mean() > MOST_IDLE_SHARE) & ~has_gap
    _report("have gaps in their readings", list(together_mw.columns[has_gap]))
    _report("often have no demand", list(together_mw.columns[is_idle]))
    return {name: region for name, region in regions.items() if not (has_gap[name] or is_idle[name])}


def _report(why: str, names: Sequence[str]) -> None:
    if names:
        warn(f"{len(names)} points {why}, and are left out: {some(names, 4)}.")


def write_problem(options: argparse.Namespace) -> None:
    """Read, divide and write."""
    metered_mw = read_metered(options.files)
    sizing_mw = read_metered(options.sized_on) if options.sized_on else metered_mw
    regions = choose_points([sizing_mw, metered_mw], read_regions(options.points) if options.points else None)
    refuse(
        None if regions else "no point is left to divide.",
        out_of_range("--feeders", options.feeders, at_least=len(regions)),
        out_of_range("--seed", options.seed, at_least=0),
    )
    mean_mw = sizing_mw[list(regions)].mean().to_numpy()
    feeders = invent_feeders(mean_mw, options.feeders, options.seed)
    make_folder(options.out)
    divide_demand(metered_mw[list(regions)], feeders, options.seed).to_csv(options.out / "demand.csv")
    price_feeders(mean_mw, list(regions.values()), feeders).to_csv(options.out / "feeders.csv")
    print(
        f"Wrote {options.feeders} feeders at {len(regions)} points, for {len(metered_mw):,} periods, in {options.out}."
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the script, and return its exit status."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path, metavar="OUT", help="the folder to write")
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="the metered demand")
    parser.add_argument("--points", type=Path, metavar="FILE", help="feeder and region, for the points to keep")
    parser.add_argument(
        "--sized-on", type=Path, nargs="+", metavar="FILE", help="an earlier year, for the same feeders"
    )
    parser.add_argument(
        "--feeders", type=int, default=1194, metavar="N", help="how many (default 1194, as in the paper)"
    )
    parser.add_argument("--seed", type=int, default=0, help="for all that is invented (default 0)")
    try:
        write_problem(parser.parse_args(arguments))
    except InputError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    return 0


if __name__ == "__main__":
    sys.exit(main())
