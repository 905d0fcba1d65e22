"""`gridlib blackstart`."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from functools import partial
from textwrap import fill
from typing import TYPE_CHECKING, Any

from gridlib.cli import arguments
from gridlib.cli.arguments import Commands
from gridlib.cli.output import Output, Plot, check_outputs, table, warn
from gridlib.effort import Budget
from gridlib.errors import InputError, blaming, refuse, some
from gridlib.files.conventions import Conventions
from gridlib.files.formats import format_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridlib.blackstart import Dispatch, Goals, MpecSplit, Problem, Split
    from gridlib.blackstart.inputs import Sections
    from gridlib.blackstart.milp import Form

DELAYS = {
    "start_h": "starting a unit (default 0.5)",
    "line_h": "energising each line on the way to a bus (default 0.25)",
    "pickup_h": "picking up the bus's load (default 0.25)",
}
NAMED_STARTS = ("search", "nearest", "none")
MOST_BUSES_FROM_COLD = 30


def register(commands: Commands) -> None:
    """Add the command."""
    example = "blackstart ieee118 ieee118 --profile ieee118 --critical 59,80 --failed 8-30 --plot split.png"
    parser = arguments.add_command(commands, "blackstart", blackstart, example)
    add = parser.add_argument
    add(
        "case",
        metavar="CASE",
        help=f"{format_names('transmission case')}; or a shipped case, such as six-bus or ieee118",
    )
    add(
        "units",
        nargs="?",
        metavar="UNITS",
        help="unit, bus, min_mw, max_mw, ramp_mw_per_h, cost_per_mwh, [station]; a shipped case has its own",
    )
    add("--profile", metavar="FILE", help="hour and factor; or day, six-bus or ieee118 (default one hour, at 1)")
    add("--demand", metavar="FILE", help="hour, bus and demand_mw, for buses that do not follow the profile")
    add("--weights", metavar="FILE", help="bus, and bus_weight or load_weight: what a delay counts for (default 1)")
    add("--critical", action="append", default=[], metavar="BUSES", help="buses to serve first, such as 3,4")
    add("--failed", action="append", default=[], metavar="LINES", help="such as 1-4,5-6; 1-4#2 is one circuit")
    add("--check", metavar="FILE", help="replay this split (bus, unit) in place of a search")
    add = parser.add_argument_group("method and proof").add_argument
    add("--method", choices=("search", "mpec"), default="search", help="mpec is the paper's model (default search)")
    add("--form", choices=("duality", "complementarity"), help="of the MPEC's lower level (default duality)")
    add(
        "--start",
        metavar="SPLIT",
        help=f"a file (bus, unit), nearest, search or none; the MPEC's default is none up to {MOST_BUSES_FROM_COLD} "
        "buses, and then search",
    )
    add("--prove", action="store_true", help="go on until the shed is proved least, or until --time-limit")
    add(
        "--bound-nodes",
        type=int,
        default=0,
        metavar="N",
        help="work on the bound for at least N nodes; -1 is a maximum flow alone",
    )
    add = parser.add_argument_group("restoration time, in hours").add_argument
    for name, what in DELAYS.items():
        add(f"--{name.replace('_', '-')}", type=float, metavar="H", help=what)
    add = parser.add_argument_group("storms").add_argument
    add("--storms", type=int, default=0, metavar="N", help="choose the split that does best over N sampled storms")
    add("--test-storms", type=int, metavar="N", help="replay it in N other storms (default as many as --storms)")
    add("--severity", type=float, default=0.5, metavar="P", help="the chance that a line in the eye fails (0.5)")
    add("--radius", type=float, default=2.0, metavar="LINES", help="a storm's radius, in lines (default 2)")
    arguments.add_file_options(parser)
    arguments.add_worker_options(parser, "the test storms")
    arguments.add_effort_options(parser)
    arguments.add_output_options(parser, "each bus's unit", "the sections, and the load served")


def blackstart(options: argparse.Namespace) -> Output:
    """Split a dark grid into one section for each black-start unit (Part V)."""
    from gridlib import blackstart as study
    from gridlib.blackstart import stations
    from gridlib.blackstart.simulator import by_first_unit, split_faults
    from gridlib.files.blackstart import read_sections, write_sections

    _refuse_clashes(options)
    with arguments.reading(options) as conventions:
        problem = _read(options, conventions)
        file = options.check or _start_file(options)
        given = read_sections(file, problem.grid, conventions=conventions, warn=warn) if file else None
    for sentence in stations.advice(problem):
        warn(sentence)
    workers = arguments.workers_from(options)
    tested = options.storms if options.test_storms is None else options.test_storms
    with arguments.budget_from(options) as budget:
        sample = partial(study.sample_storms, problem, severity=options.severity, radius_lines=options.radius)
        seen = sample(options.storms, 2 * budget.seed)
        unseen = sample(tested, 2 * budget.seed + 1)
        if given is not None:
            with blaming(file):
                refuse(*split_faults(problem, by_first_unit(problem, given)))
        if options.check:
            found = _replay(problem, given or {}, options, budget)
            document: dict[str, Any] = {"method": "check"}
        elif options.method == "mpec":
            found, document = _by_mpec(problem, given, options, budget)
        else:
            aims = study.Aims(storms=seen)
            found = study.split(
                problem, budget, aims, start=given, bound_nodes=options.bound_nodes, prove=options.prove
            )
            document = {"method": "search"}
        document = _document(found) | document
        if unseen:
            budget.report(f"replaying {len(unseen)} storms")
            outcomes = study.replay_in_storms(problem, found.sections, unseen, workers, effort=budget)
            document["storms"] = _storm_figures(outcomes, len(unseen))
    document["stopped"] = budget.stopped or found.stopped
    for sentence in _stranded(found.replay):
        warn(sentence)
    if found.bound_note:
        warn(found.bound_note)
    if found.replay.dark:
        warn(f"no unit can reach bus {some(found.replay.dark, 20)}. Demand there counts as shed.")

    def draw(figure: Figure) -> None:
        above, below = figure.subplots(2, height_ratios=(2.2, 1))
        study.plots.sections(problem, found.sections, above)
        study.plots.served(found.replay, below)

    write = partial(write_sections, grid=problem.grid, sections=found.sections)
    return Output(list(_describe(found, document)), document, write, Plot((10, 9), draw))


def _refuse_clashes(options: argparse.Namespace) -> None:
    is_mpec = options.method == "mpec"
    refuse(
        "--check replays a split, so it takes no --method mpec." if options.check and is_mpec else None,
        "--check replays a split, so it takes no --start." if options.check and options.start else None,
        "--storms needs the search. For the MPEC's split, use --test-storms." if options.storms and is_mpec else None,
        "--form needs --method mpec." if options.form and not is_mpec else None,
        f"--start {options.start} needs --method mpec."
        if options.start in ("search", "none") and not is_mpec
        else None,
        "--prove needs more than the maximum flow of --bound-nodes -1."
        if options.prove and options.bound_nodes < 0
        else None,
    )


def _start_file(options: argparse.Namespace) -> str | None:
    return None if options.start in NAMED_STARTS else options.start


def _read(options: argparse.Namespace, conventions: Conventions) -> Problem:
    from gridlib.blackstart import Delays, Problem
    from gridlib.files.blackstart import bus_name, read_day, read_grid, read_units, read_weights
    from gridlib.files.cases import locate, shipped

    check_outputs(
        options,
        [
            options.case,
            options.units,
            options.profile,
            options.demand,
            options.weights,
            options.check,
            _start_file(options),
        ],
    )
    grid = read_grid(options.case, warn)
    if options.units is None and locate(options.case, "grids") not in shipped("grids").values():
        raise InputError(f"{options.case}: needs a file of UNITS. For a template, run: gridlib example six-bus DIR")
    units = read_units(options.units or options.case, grid, conventions=conventions, warn=warn)
    critical, failed = (
        [name.strip() for text in texts for name in text.split(",") if name.strip()]
        for texts in (options.critical, options.failed)
    )
    delays = Delays(**arguments.given(options, Delays))
    factors, hourly_mw = read_day(options.profile, options.demand, grid, conventions=conventions, warn=warn)
    weights = read_weights(options.weights, grid, conventions=conventions, warn=warn) if options.weights else ({}, {})
    return Problem(grid, units, factors, [bus_name(bus, grid) for bus in critical], failed, delays, hourly_mw, *weights)


def _replay(problem: Problem, sections: Sections, options: argparse.Namespace, budget: Budget) -> Split:
    from gridlib.blackstart import Split, simulate
    from gridlib.blackstart.search import bound_for

    with blaming(options.check):
        dispatch = simulate(problem, sections)
    bound = bound_for(dispatch, math.inf if options.prove else options.bound_nodes, budget)
    return Split(dispatch, bound.mwh, "feasible", budget.stopped, bound.method, bound.note)


def _by_mpec(
    problem: Problem, given: Sections | None, options: argparse.Namespace, budget: Budget
) -> tuple[MpecSplit, dict[str, Any]]:
    """The MPEC's split, and the part of the JSON that only it has."""
    from gridlib.blackstart import nearest_split, split, split_by_mpec

    name = options.start or ("none" if len(problem.reachable) <= MOST_BUSES_FROM_COLD else "search")
    start = given
    if name == "nearest":
        start = nearest_split(problem)
    elif name == "search":
        start = split(problem, budget, bound_nodes=-1).sections
    form: Form = options.form or "duality"
    found = split_by_mpec(problem, budget, start=start, form=form, bound_nodes=options.bound_nodes, prove=options.prove)
    ends = [result.status for result in found.solution.results.values()] if found.solution else [None]
    account = {
        "form": form,
        "start": name,
        "solver_status": next((end for end in ends if end != "optimal"), "optimal"),
        "violation": found.violation,
        "most_multiplier": None if math.isnan(found.most_multiplier) else found.most_multiplier,
        "limit_verified": found.is_limit_verified,
    }
    return found, {"method": "mpec", "mpec": account}


def _stranded(dispatch: Dispatch) -> list[str]:
    """A warning for each section that has no load, or only its units' own while load is shed elsewhere."""
    problem = dispatch.problem
    sentences = []
    for name, section in dispatch.by_unit.items():
        own_buses = {unit.bus for unit in problem.stations[name]}
        has_spare = section.served_mw.sum(axis=1).max() < 0.5 * sum(unit.max_mw for unit in problem.stations[name])
        is_shut_in = set(section.buses) == own_buses and has_spare and dispatch.goals.shed_mwh > section.goals.shed_mwh
        if is_shut_in or (problem.energy_mwh() and not problem.energy_mwh(section.buses)):
            sentences.append(
                f'unit "{name}" is stranded: its section has little or no load, and only bus {some(section.buses)}.'
            )
    return sentences


def _document(found: Split) -> dict[str, Any]:
    dispatch = found.replay
    return {
        "sections": {
            unit.name: found.sections[lead] for lead, units in dispatch.problem.stations.items() for unit in units
        },
        **found.goals._asdict(),
        "bound_mwh": found.bound_mwh,
        "demand_mwh": dispatch.problem.energy_mwh(),
        "shed_pct": dispatch.shed_pct,
        "dark": dispatch.dark,
        "open_lines": dispatch.open_lines,
        "shed_proved": found.shed_proved,
        "bound_method": found.bound_method,
        "bound_note": found.bound_note,
        **({"pickup_h": dispatch.pickup_h} if dispatch.problem.load_weights else {}),
        **found.summary(),
    }


def _storm_figures(outcomes: list[Goals], asked: int) -> dict[str, Any]:
    """The means and the worst are None unless every storm was replayed."""
    if len(outcomes) < asked:
        return {"count": len(outcomes), "critical_shed_mwh": None, "shed_mwh": None, "worst_shed_mwh": None}
    return {
        "count": asked,
        "critical_shed_mwh": sum(goals.critical_shed_mwh for goals in outcomes) / asked,
        "shed_mwh": sum(goals.shed_mwh for goals in outcomes) / asked,
        "worst_shed_mwh": max(goals.shed_mwh for goals in outcomes),
    }


def _describe_mpec(account: dict[str, Any]) -> Iterator[str]:
    starts = {"none": "cold", "nearest": "the nearest split", "search": "the search's split"}
    start = starts.get(account["start"], account["start"])
    if account["solver_status"] is not None:
        yield f"The MPEC was solved for the goals on load, from {start}. Solver status: {account['solver_status']}."
    elif account["violation"] is not None:
        yield f"The solver has no answer of its own to this MPEC. The split comes from {start}, or from the proof."
    if account["violation"] is None:
        return
    yield f"The split meets every constraint of the MPEC to within {account['violation']:.0e}."
    verdict = "cuts off no better split" if account["limit_verified"] else "is a guess, which could not be verified"
    yield f"The limit of {account['most_multiplier']:,.4g} on the multipliers {verdict}."


def _describe(found: Split, document: dict[str, Any]) -> Iterator[str]:
    storms = document.get("storms")
    dispatch = found.replay
    goals = found.goals
    figures = dict.fromkeys(("peak_output_mw", "served_mwh", "shed_mwh"), ",.1f")
    yield table(dispatch.rows(), {"unit": "s", "buses": "d", **figures})
    yield ""
    for title, names in {**found.sections, "Lines to open": dispatch.open_lines, "Dark": dispatch.dark}.items():
        if names:
            yield fill(f"{title}: {', '.join(names)}", 100, subsequent_indent="  ", break_on_hyphens=False)
    yield ""
    critical = f", of which {goals.critical_shed_mwh:,.1f} is critical" if dispatch.problem.critical else ""
    yield f"Shed in {len(dispatch.problem.factors)} h: {goals.shed_mwh:,.1f} MWh ({dispatch.shed_pct:.2f} %){critical}."
    yield f"A bus has power after {goals.restoration_h:.2f} h on average. Generation costs {goals.cost:,.0f}."
    if late := sorted(((hours, bus) for bus, hours in document.get("pickup_h", {}).items() if hours), reverse=True):
        yield f"The last loads to be picked up: {some(f'bus {bus} ({hours:.1f} h)' for hours, bus in late)}."
    if "mpec" in document:
        yield from _describe_mpec(document["mpec"])
    if found.status == "optimal":
        yield "It is proved that no split does better on the four goals, taken in their order."
    elif found.shed_proved:
        yield "It is proved that no split sheds less energy. Another may do better on the other goals."
    else:
        early = "The search was stopped early. " if found.stopped else ""
        bound_mwh = math.floor(10 * found.bound_mwh + 1e-6) / 10  # Rounding up would overstate it.
        bound_pct = math.floor(100 * found.bound_pct + 1e-6) / 100
        yield f"{early}No split can shed less than {bound_mwh:,.1f} MWh ({bound_pct:.2f} %)."
    if storms and storms["shed_mwh"] is None:
        yield f"The work was stopped after {storms['count']} of the unseen storms, so there is no average."
    elif storms:
        yield (
            f"In {storms['count']} unseen storms it sheds {storms['shed_mwh']:,.1f} MWh on average, "
            f"and {storms['worst_shed_mwh']:,.1f} at worst."
        )
