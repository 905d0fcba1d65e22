"""Units that stand in one station, and so share a section."""

from __future__ import annotations

from collections import defaultdict

import networkx as nx

from gridlib.blackstart.inputs import Problem
from gridlib.errors import InputError, some


def cores(problem: Problem) -> dict[str, list[str]]:
    """For each section, its units' buses and those on a shortest way between them. No two sections share one."""
    order = list(problem.stations)
    for _ in order:
        found, stuck = _join_in_turn(problem, order)
        if stuck is None:
            return {name: found[name] for name in problem.stations}
        order.sort(key=lambda name: name != stuck)  # An earlier station has taken its only way, so let it go first.
    raise InputError(
        f'no way was found to join the units of station "{problem.stations[order[0]][0].station}" that avoids the '
        "other "
        "stations. Give the same station to all the units behind one bus."
    )


def _join_in_turn(problem: Problem, order: list[str]) -> tuple[dict[str, list[str]], str | None]:
    """The cores, and the first section whose units cannot be joined, if there is one."""
    found = {name: list(dict.fromkeys(unit.bus for unit in units)) for name, units in problem.stations.items()}
    for name in order:
        first, *others = found[name]
        taken = [bus for other, buses in found.items() if other != name for bus in buses]
        core = [first]
        for bus in others:
            try:
                _, way = nx.multi_source_dijkstra(nx.restricted_view(problem.graph, taken, []), core, bus)
            except nx.NetworkXNoPath:
                return found, name
            core += way[1:]
        found[name] = core
    return found, None


def advice(problem: Problem) -> list[str]:
    """A warning for units that will be stranded behind one bus, and for stations that are cut in two."""
    behind: dict[str, dict[str, str]] = defaultdict(dict)
    sections_of: dict[str, list[str]] = defaultdict(list)
    for name, units in problem.stations.items():
        sections_of[units[0].station].append(f'"{name}"')
        for unit in units:
            if len(neighbours := list(problem.graph[unit.bus])) == 1:
                behind[neighbours[0]][name] = f'"{unit.name}"'
            behind[unit.bus][name] = f'"{unit.name}"'
    sentences = [
        f"the units {some(names.values())} all reach the grid through bus {bus}, so all but one will be stranded. "
        'To let them share a section, give them the same name in a column "station".'
        for bus, names in behind.items()
        if len(names) > 1
    ]
    return sentences + [
        f'no sound line joins the units {some(names)} of station "{station}", so each has a section of its own.'
        for station, names in sections_of.items()
        if station and len(names) > 1
    ]
