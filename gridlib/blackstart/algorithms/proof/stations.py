"""What stays the same in all the pricing problems of one section."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridlib.blackstart.algorithms.layout import Layout
from gridlib.blackstart.algorithms.proof.borders import Viewpoint
from gridlib.blackstart.algorithms.proof.network import Branches, Loops, merge_circuits, short_loops
from gridlib.blackstart.inputs import Problem, Unit
from gridlib.proofs import ROUNDING


class Station(NamedTuple):
    """A section's number, its unit or units with their buses, and the network."""

    number: int
    units: Sequence[tuple[Unit, int]]
    view: Viewpoint
    branches: Branches
    loops: Loops
    tie_mwh: float
    """Sections that differ by less than this are not told apart. The bound is lowered by as much."""


def list_stations(problem: Problem, layout: Layout, longest_loop: int | None = None) -> list[Station]:
    """One for each section, in the layout's order."""
    place = {problem.grid.buses[name]: bus for bus, name in enumerate(layout.names)}
    roots = np.array([place[units[0].bus] for units in problem.stations.values()], np.int64)
    branches = merge_circuits(layout)
    loops = short_loops(branches, longest_loop)
    tie_mwh = ROUNDING * max(1.0, problem.energy_mwh()) / 4 / len(roots)
    stations = []
    for number, units in enumerate(problem.stations.values()):
        view = Viewpoint(layout.first_line, layout.bus_beyond, roots[[number]], np.delete(roots, number))
        stations.append(Station(number, [(unit, place[unit.bus]) for unit in units], view, branches, loops, tie_mwh))
    return stations
