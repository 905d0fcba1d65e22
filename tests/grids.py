"""Small random black-start problems, and every split of one."""

from dataclasses import replace
from itertools import product

import numpy as np

from gridlib.blackstart import Goals, Grid, Line, Problem, Unit, simulate
from gridlib.blackstart.simulator import dispatch_section, split_faults
from gridlib.errors import InfeasibleError


def random_problem(seed, buses=7, units=2, hours=3):
    """With gaps in the numbers, parallel and unlimited lines, failures, ramps, minimum outputs and critical loads."""
    random = np.random.default_rng(seed)
    names = [str(n) for n in random.choice(90, buses, replace=False) + 1]
    pairs = [(names[n], names[random.integers(n)]) for n in range(1, buses)]
    pairs += [tuple(map(str, random.choice(names, 2, replace=False))) for _ in range(buses // 2)]
    limits = [None if random.random() < 0.2 else float(random.integers(15, 90)) for _ in pairs]
    lines = [Line(*pair, round(random.uniform(0.02, 0.4), 3), mw) for pair, mw in zip(pairs, limits, strict=True)]
    grid = Grid({name: float(random.choice([0, *random.integers(5, 60, 4)])) for name in names}, lines)
    starters = [
        Unit(f"G{bus}", str(bus), float(random.choice([0, 0, 15])), float(random.integers(40, 200)), ramp, cost)
        for bus, ramp, cost in zip(
            random.choice(names, units, replace=False),
            random.choice([None, 5.0, 20.0], units),
            random.uniform(10, 50, units).round(1).tolist(),
            strict=True,
        )
    ]
    critical = [name for name in names if random.random() < 0.3 and seed % 2]
    failed = [name for name in grid.line_names if random.random() < 0.08]
    return Problem(grid, starters, random.uniform(0.4, 1.3, hours).round(2).tolist(), critical, failed)


def all_splits(problem):
    free = [bus for bus in problem.reachable if bus not in {unit.bus for unit in problem.units}]
    for owners in product(problem.units, repeat=len(free)):
        sections = {
            unit.name: (unit.bus, *(bus for bus, owner in zip(free, owners, strict=True) if owner is unit))
            for unit in problem.units
        }
        if not split_faults(problem, sections):
            yield sections


def best_by_enumeration(problem, order=Goals._fields):
    """The goals of the best split by the simulator alone, or None if no split can run."""
    rated, candidates = {}, []
    for sections in all_splits(problem):
        for unit in problem.units:
            if sections[unit.name] not in rated:
                try:
                    rated[sections[unit.name]] = dispatch_section(problem, unit, sections[unit.name]).goals
                except InfeasibleError:
                    rated[sections[unit.name]] = np.full(4, np.inf)
        candidates.append((np.sum([rated[buses] for buses in sections.values()], axis=0), sections))
    for goal in map(Goals._fields.index, order):
        least = min(goals[goal] for goals, _ in candidates)
        candidates = [(goals, sections) for goals, sections in candidates if goals[goal] <= least + 1e-5]
    return simulate(problem, candidates[0][1]).goals if np.isfinite(least) else None


def with_own_hours(problem, seed):
    """Half the buses get a demand of their own in each hour, and the units different ramps up and down."""
    random = np.random.default_rng([seed, 1])
    hours = len(problem.factors)
    hourly_mw = {bus: random.integers(0, 70, hours).tolist() for bus in problem.grid.buses if random.random() < 0.5}
    ramps = [random.choice([None, 4.0, 12.0, 30.0], 2) for _ in problem.units]
    units = [
        replace(unit, ramp_up_mw_per_h=up, ramp_down_mw_per_h=down)
        for unit, (up, down) in zip(problem.units, ramps, strict=True)
    ]
    return replace(problem, units=units, hourly_mw=hourly_mw)


def with_weights(problem, seed):
    random = np.random.default_rng([seed, 2])
    bus_weights, load_weights = (
        {bus: float(random.choice([0, 0.5, 3, 20])) for bus in problem.grid.buses if random.random() < 0.6}
        for _ in range(2)
    )
    return replace(problem, bus_weights=bus_weights, load_weights=load_weights)
