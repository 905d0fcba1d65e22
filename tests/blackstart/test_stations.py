"""Units of one station share a section. The search, the MILP and the bounds are held to enumeration."""

import random
from contextlib import suppress
from dataclasses import replace
from itertools import product

import pytest

from gridlib import blackstart
from gridlib.blackstart import Grid, Line, Problem, Unit
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, InputError

CASE = """mpc.bus = [1 3 0; 2 2 0; 3 1 0; 4 1 80];
mpc.branch = [1 3 0 0.1 0 40 0 0 0 0 1; 2 3 0 0.1 0 0 0 0 0 0 1; 3 4 0 0.1 0 0 0 0 0 0 1];"""
HEADER = "unit,bus,min_mw,max_mw,ramp_mw_per_h,cost_per_mwh,station\n"


def run(gridlib, tmp_path, station, *options):
    (tmp_path / "case.m").write_text(CASE)
    (tmp_path / "units.csv").write_text(f"{HEADER}G1,1,0,50,,10,{station}\nG2,2,0,50,,30,{station}")
    return gridlib("blackstart", "case.m", "units.csv", "--json", *options)


def test_units_apart_get_a_warning_and_together_serve_all(gridlib, tmp_path):
    apart = run(gridlib, tmp_path, "")
    assert (apart.json["shed_mwh"], "stranded" in apart.err, '"station"' in apart.err) == (30, True, True)
    together = run(gridlib, tmp_path, "Dam", "--out", "split.csv", "--plot", "split.png")
    assert together.json["sections"] == {"G1": list("1234"), "G2": list("1234")}
    assert (together.json["shed_mwh"], together.json["status"], together.err.count("warning")) == (0, "optimal", 0)
    assert together.json["cost"] == pytest.approx(40 * 10 + 40 * 30)  # The cheap unit's transformer carries 40 MW.
    assert run(gridlib, tmp_path, "Dam", "--check", "split.csv").json["shed_mwh"] == 0


def test_a_unit_that_is_cut_off_from_its_station_has_a_section_of_its_own(gridlib, tmp_path):
    found = run(gridlib, tmp_path, "Dam", "--failed", "1-3")
    assert (found.json["sections"], found.json["shed_mwh"]) == ({"G1": ["1"], "G2": list("234")}, 30)
    assert "no sound line joins" in found.err


def test_in_a_storm_a_station_runs_on_with_the_units_that_are_left():
    lines = [Line("1", "3", 0.1), Line("2", "3", 0.1)]
    units = [Unit("a", "1", 0, 50, station="s"), Unit("b", "2", 0, 30, station="s")]
    problem = Problem(Grid({"1": 0, "2": 0, "3": 80}, lines), units)
    outcomes = blackstart.replay_in_storms(problem, {"a": list("123")}, [[], ["1-3"], ["2-3"]])
    assert [goals.shed_mwh for goals in outcomes] == pytest.approx([0, 50, 30])


def random_problem(seed):
    chance = random.Random(seed)
    buses = list("123456")
    pairs = [(chance.choice(buses[:n]), buses[n]) for n in range(1, 6)] + [chance.sample(buses, 2) for _ in range(3)]
    lines = [Line(*pair, chance.choice([0.1, 0.3]), chance.choice([None, 15, 40])) for pair in pairs]
    sites = chance.sample(buses, 3)
    sites[1] = sites[0] if seed % 5 == 0 else sites[1]
    units = [
        Unit(
            f"G{n}", bus, chance.choice([0, 0, 10]), chance.choice([30, 60]), chance.choice([None, 8]), 10 + n, station
        )
        for n, (bus, station) in enumerate(zip(sites, ["dam", "dam", ""], strict=True))
    ]
    grid = Grid({bus: chance.choice([0, 20, 45]) for bus in buses}, lines)
    return Problem(grid, units, [0.5, 1], critical=chance.sample(buses, seed % 2))


def every_dispatch(problem):
    for owners in product(problem.stations, repeat=len(problem.grid.buses)):
        sections = {
            name: [b for b, own in zip(problem.grid.buses, owners, strict=True) if own == name]
            for name in problem.stations
        }
        with suppress(InputError, InfeasibleError):
            yield blackstart.simulate(problem, sections)


@pytest.mark.parametrize("seed", range(16))
def test_the_best_split_and_the_bounds_agree_with_enumeration(seed):
    problem = random_problem(seed)
    goals = [tuple(round(goal, 4) for goal in dispatch.goals) for dispatch in every_dispatch(problem)]
    if not goals:
        with pytest.raises((InputError, InfeasibleError)):
            blackstart.split(problem, Effort(0.05))
        return
    found = blackstart.split(problem, Effort(0.05))
    assert (found.status, found.goals) == ("optimal", pytest.approx(min(goals), abs=1e-2))
    least_mwh = min(dispatch.goals.shed_mwh for dispatch in every_dispatch(replace(problem, critical=())))
    assert max(found.bound, blackstart.least_shed_mwh(problem, nodes=50)) <= least_mwh + 1e-4
    assert blackstart.least_shed_mwh(problem, prove=True) == pytest.approx(least_mwh, abs=1e-3)


def test_on_a_large_grid_the_search_keeps_a_station_whole_and_claims_no_proof():
    problem = blackstart.paper.ieee118()
    first, *others = problem.units
    twin = replace(first, name="twin", bus=next(iter(problem.graph[first.bus])), station="s")
    problem = replace(problem, units=[replace(first, station="s"), *others, twin], factors=[1.0])
    found = blackstart.split(problem, Effort(0.02), bound_nodes=-1)
    assert (found.status, twin.bus in found.sections[first.name]) == ("feasible", True)
    assert found.value < blackstart.simulate(problem, blackstart.nearest_split(problem)).goals.shed_mwh


@pytest.mark.parametrize("order", [1, -1])
def test_a_station_takes_a_longer_way_if_another_needs_the_short_one(order):
    lines = [Line(*pair, 0.1) for pair in ("ax", "xb", "cx", "xd", "ay", "yz", "zb")]
    units = [Unit(bus, bus, 0, 10, station=station) for bus, station in zip("abcd", "AABB", strict=True)]
    found = blackstart.split(Problem(Grid(dict.fromkeys("abcdxyz", 1), lines), units[::order]), Effort(0.05))
    assert sorted(found.sections.values()) == [tuple("abyz"), tuple("cdx")]


@pytest.mark.parametrize(
    ("reactance_pu", "status", "method"), [(0.3, "optimal", "one MILP"), (-0.05, "feasible", "maximum flow")]
)
def test_the_milp_proves_a_split_only_if_its_limits_on_the_flows_are_sure(reactance_pu, status, method):
    lines = [Line("1", "2", 0.1), Line("2", "3", reactance_pu), Line("1", "3", 0.1, 5), Line("3", "4", 0.1, 5)]
    units = [Unit("a", "1", 0, 50, station="s"), Unit("b", "2", 0, 30, station="s"), Unit("c", "4", 0, 10)]
    found = blackstart.split(Problem(Grid({"1": 0, "2": 0, "3": 70, "4": 10}, lines), units), Effort(0.05))
    assert (found.status, found.bound_method) == (status, method)
