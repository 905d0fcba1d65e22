"""Phases that part and meet again, as at a regulator with jumpers, are not a loop."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping

from gridlib.errors import some
from gridlib.files.branches import STRENGTH, Branch, together
from gridlib.files.conventions import Warn


def join_phases(
    branches: list[Branch], phases: Mapping[str, frozenset[str]], in_use: Collection[str], warn: Warn
) -> tuple[list[Branch], set[str]]:
    """Where paths on different phases join the same two buses, make one branch of each path.

    They are then in parallel, like a bank of regulators. `phases` is by branch, and `in_use` has the buses that must
    stay. Also return the buses that are gone.
    """
    at: dict[str, list[Branch]] = {}
    for branch in branches:
        for end in branch.ends:
            at.setdefault(end, []).append(branch)
    bare = {bus for bus, own in at.items() if len(own) == 2 and bus not in in_use and not any(b.is_open for b in own)}
    between: dict[frozenset[str], list[tuple[list[Branch], list[str]]]] = {}
    for start in sorted(at.keys() - bare):
        for branch in at[start]:
            path, buses = _follow(start, branch, at, bare)
            if start < buses[-1] and not branch.is_open:
                between.setdefault(frozenset((start, buses[-1])), []).append((path, buses))

    joined: list[Branch] = []
    replaced: set[str] = set()
    gone: set[str] = set()
    for paths in between.values():
        used = Counter(phase for path, _ in paths for phase in phases.get(path[0].name, "123"))
        if len(paths) > 1 and max(used.values(), default=0) == 1:
            for path, buses in (each for each in paths if len(each[0]) > 1):
                joined.append(_in_series(path, buses))
                replaced.update(branch.name for branch in path)
                gone.update(buses[1:-1])
    if gone:
        warn(f"paths on different phases between two buses are merged, which removes bus {some(sorted(gone))}.")
    return [*(branch for branch in branches if branch.name not in replaced), *joined], gone


def _follow(start: str, first: Branch, at: dict[str, list[Branch]], bare: set[str]) -> tuple[list[Branch], list[str]]:
    path = [first]
    buses = [start, first.ends[first.ends[0] == start]]
    while buses[-1] in bare:
        path.append(next(branch for branch in at[buses[-1]] if branch is not path[-1]))
        buses.append(path[-1].ends[path[-1].ends[0] == buses[-1]])
    return path, buses


def _in_series(path: list[Branch], buses: list[str]) -> Branch:
    """A device moves to the end of the path that it faces."""
    facing = [
        [branch.devices[branch.ends.index(bus)] for branch, bus in zip(path, ends, strict=True)]
        for ends in (buses[:-1], buses[1:])
    ]
    main = next((branch for branch in path if branch.kind == "transformer"), path[0])
    return main._replace(
        ends=(buses[0], buses[-1]),
        devices=(max(facing[0], key=STRENGTH.index), max(facing[1], key=STRENGTH.index)),
        capacity_kw=min((branch.capacity_kw for branch in path if branch.capacity_kw is not None), default=None),
        ohm=sum((branch.ohm for branch in path), 0j),
        failures=together(branch.failures._replace(switching_h=0.0) for branch in path)._replace(switching_h=None),
    )
