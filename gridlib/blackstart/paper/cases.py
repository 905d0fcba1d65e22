"""The paper's two systems: as it states them, and with the three inputs that we infer from its results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from gridlib.blackstart.inputs import Grid, Problem

LOAD_SCALE = 2.1
SIX_BUS_STORM = ("2-4", "4-5")
SIX_BUS_SECTIONS = {"G1": ("1", "2", "4"), "G6": ("3", "5", "6")}
"""Figure 1, rebuilt from the prose, which does not place bus 2."""


def six_bus(*, inferred: bool = False) -> Problem:
    """Table 1's units on the six-bus system, with critical loads on buses 3 and 4.

    Parameters
    ----------
    inferred
        Whether to use the inputs that we infer from the paper's results, in place of those that it states.
    """
    problem = replace(_shipped("six-bus"), critical=("3", "4"))
    return replace(with_inferred_load(problem), failed=SIX_BUS_STORM) if inferred else problem


def six_bus_with_own_loads(peak_mw: Mapping[str, float]) -> Problem:
    """The inferred six-bus system, with other loads in place of the standard shares.

    Parameters
    ----------
    peak_mw
        The peak demand of each load bus, by name, in MW.
    """
    problem = six_bus(inferred=True)
    highest = max(problem.factors)
    grid = Grid(dict.fromkeys(problem.grid.buses, 0.0) | dict(peak_mw), problem.grid.lines)
    return replace(problem, grid=grid, factors=[factor / highest for factor in problem.factors])


def ieee118(*, inferred: bool = False) -> Problem:
    """Five units of 2000 MW on the Power Grid Library's 118-bus case, through a day that peaks at 6000 MW.

    Parameters
    ----------
    inferred
        Whether to use the inputs that we infer from the paper's results, in place of those that it states.
    """
    return with_inferred_load(_shipped("ieee118")) if inferred else _shipped("ieee118")


def ieee118_illinois() -> Problem:
    """The problem of `ieee118`, with the line limits that the Illinois Institute of Technology circulates."""
    return _shipped("ieee118-illinois")


def with_inferred_load(problem: Problem) -> Problem:
    """The load at `LOAD_SCALE` times its size, on lines with no limits.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    """
    factors = [LOAD_SCALE * factor for factor in problem.factors]
    hourly_mw = {bus: [LOAD_SCALE * mw for mw in hours] for bus, hours in problem.hourly_mw.items()}
    return replace(without_line_limits(problem), factors=factors, hourly_mw=hourly_mw)


def without_line_limits(problem: Problem) -> Problem:
    """The same problem on lines that can carry any power, as in the public 118-bus case that the paper cites.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    """
    lines = [replace(line, limit_mw=None) for line in problem.grid.lines]
    return replace(problem, grid=Grid(problem.grid.demand_mw, lines))


def with_largest_loads_critical(problem: Problem, count: int = 10) -> Problem:
    """A stand-in for the critical loads, which the paper does not give for 118 buses.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    count
        How many of the largest loads are critical.
    """
    size_mw = problem.size_mw
    return replace(problem, critical=sorted(size_mw, key=lambda bus: -size_mw[bus])[:count])


def _shipped(name: str) -> Problem:
    from gridlib.files.blackstart import read_problem
    from gridlib.paths import CASES

    return read_problem(CASES / "grids" / f"{name}.m", *(CASES / k / f"{name}.csv" for k in ("starters", "profiles")))
