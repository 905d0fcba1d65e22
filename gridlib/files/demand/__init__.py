"""Demand by feeder and time, as operators publish it.

`layouts` reads one file, with `clock` for its times, `columns` for its feeders and `power` for its units. This module
joins the files, and deals with their totals and their gaps.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from gridlib.blocks.inputs import Demand
from gridlib.errors import InputError, refuse, some
from gridlib.files.content import MOST_DEMAND_BYTES, read_members
from gridlib.files.conventions import Conventions, Warn, is_ignored, log_warning
from gridlib.files.demand.layouts import read_file
from gridlib.files.demand.readings import Readings, check_size, first_marked
from gridlib.files.demand.totals import without_totals
from gridlib.files.tables import PathName

__all__ = ["read_demand"]

_GAP_ADVICE = "A gap is never read as 0. Say what to do with --gaps skip, --gaps interpolate or --gaps zero."


def read_demand(
    sources: PathName | Sequence[PathName],
    conventions: Conventions = Conventions(),
    warn: Warn = log_warning,
    *,
    feeders: Collection[str] = (),
) -> Demand:
    """Read the demand on each feeder.

    Parameters
    ----------
    sources
        One file, several, a folder of them, or a zip archive of them.
    conventions
        What the files leave open.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    feeders
        Names that are known to be feeders. None of them is left out because it looks like a total or like a label.
    """
    readings = read_readings(sources, conventions, warn, feeders)
    mw = readings.mw
    is_gap = np.isnan(readings.mw.to_numpy())
    if count := int(is_gap.sum()):
        if conventions.gaps == "refuse":
            places = readings.gaps or [
                f'feeder "{mw.columns[j]}" has no reading at {mw.index[t]}.' for t, j in first_marked(is_gap)
            ]
            raise InputError(
                *places[:10], f"The demand has {count:,} gaps, in {some(mw.columns[is_gap.any(axis=0)])}. {_GAP_ADVICE}"
            )
        warn(f"{count:,} gaps in the demand were dealt with as asked: {conventions.gaps}.")
        if conventions.gaps == "interpolate":
            mw = mw.interpolate("index", limit_direction="both")
        else:
            mw = mw.dropna() if conventions.gaps == "skip" else mw.fillna(0)
        refuse(None if len(mw) else "every time has a gap, so none is left to work on.")
    return Demand.from_frame(mw)


def demand_files(sources: PathName | Sequence[PathName]) -> list[Path]:
    """The files, with each folder opened."""
    paths = _as_paths(sources)
    files = [f for p in paths for f in (sorted(p.glob("[!.~]*")) if p.is_dir() else [p]) if not f.is_dir()]
    refuse(None if files else f"{some(map(str, paths))}: has no files.")
    return files


def _as_paths(sources: PathName | Sequence[PathName]) -> list[Path]:
    return [Path(sources)] if isinstance(sources, str | PathLike) else [Path(source) for source in sources]


def read_readings(
    sources: PathName | Sequence[PathName],
    conventions: Conventions = Conventions(),
    warn: Warn = log_warning,
    feeders: Collection[str] = (),
) -> Readings:
    """The same, with the gaps left open. No reading may be in two files."""
    paths = _as_paths(sources)
    if inner := [str(each) for path in paths if path.is_dir() for each in sorted(path.glob("[!.~]*")) if each.is_dir()]:
        warn(f"these folders are not used: {some(inner)}.")
    readings = _join(_read_each(demand_files(sources), conventions, warn, frozenset(feeders)))
    is_wanted = np.array([not is_ignored(conventions, name) for name in readings.mw.columns])
    place = some(map(str, paths), 2)
    refuse(None if is_wanted.any() else f"{place}: --ignore leaves no feeder.")
    mw = without_totals(readings.mw if is_wanted.all() else readings.mw.loc[:, is_wanted], feeders, place, warn)
    if mw.shape != readings.mw.shape:
        gaps = tuple(gap for gap in readings.gaps if any(f'"{name}" has no' in gap for name in mw.columns))
        readings = replace(readings, mw=mw, gaps=gaps)
    _say_steps(readings, place, warn)
    return readings


def _read_each(
    files: list[Path], conventions: Conventions, warn: Warn, feeders: Collection[str]
) -> dict[Path, Readings]:
    """A warning that holds for several files is given once."""
    parts: dict[Path, Readings] = {}
    faults: list[str] = []
    files_of_warning: dict[str, list[str]] = defaultdict(list)

    def note(message: str) -> None:
        path, _, what = message.partition(": ")
        files_of_warning[what].append(path)

    for file in files:
        try:
            for path, content in read_members(file, MOST_DEMAND_BYTES):
                refuse(f"{path}: is given twice." if path in parts else None)
                parts[path] = read_file(path, content, conventions, note, feeders)
        except InputError as error:
            faults += error.faults
    refuse(*faults)
    for what, paths in files_of_warning.items():
        warn(f"{some(paths, 1)}: {what}")
    return parts


def _join(parts: dict[Path, Readings]) -> Readings:
    (first, whole), *others = parts.items()
    mw = whole.mw
    stated_h = whole.stated_h
    zone = getattr(mw.index, "tz", None)
    for path, part in others:
        kinds = {(each.index.dtype.kind, getattr(each.index, "tz", None) is None) for each in (mw, part.mw)}
        refuse(None if len(kinds) == 1 else f"{path}: its times are not of the same kind as those of {first}.")
        more = part.mw.tz_convert(zone) if zone else part.mw
        check_size(path, len(mw.index.union(more.index)), len(mw.columns.union(more.columns)))
        mine, theirs = mw.align(more, join="inner")
        for t, j in first_marked((mine.notna() & theirs.notna()).to_numpy(bool))[:1]:
            raise InputError(f'{path}: feeder "{mine.columns[j]}" at {mine.index[t]} is repeated from an earlier file.')
        mw = pd.concat([mw, more]) if mine.index.empty else mw.combine_first(more)
        if not part.stated_h.empty:
            more_h = part.stated_h.tz_convert(zone) if zone else part.stated_h
            stated_h = more_h if stated_h.empty else stated_h.combine_first(more_h)
    forms = tuple(dict.fromkeys(form for part in parts.values() for form in part.forms))
    in_order = mw if mw.index.is_monotonic_increasing else mw.sort_index()
    return Readings(in_order, forms, () if others else whole.gaps, stated_h)


def _say_steps(readings: Readings, place: str, warn: Warn) -> None:
    hours = readings.hours
    if len(changes := np.flatnonzero(~np.isclose(hours[1:], hours[:-1]))):
        first = changes[0]
        warn(
            f"{place}: the step changes from {60 * hours[first]:g} to {60 * hours[first + 1]:g} minutes at "
            f"{readings.mw.index[first + 1]}. In a count of violations, each period counts once, whatever its length."
        )
    if readings.missing_periods:
        warn(f"{place}: {readings.missing_periods:,} periods between the first and the last have no row.")
