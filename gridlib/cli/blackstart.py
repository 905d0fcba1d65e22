"""`gridlib blackstart`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from textwrap import fill
from typing import TYPE_CHECKING, Any

from gridlib.cli import arguments
from gridlib.cli.arguments import Commands
from gridlib.cli.output import Output, Plot, check_outputs, table, warn
from gridlib.effort import Budget
from gridlib.errors import InputError, blaming, some
from gridlib.files.conventions import Conventions
from gridlib.files.formats import format_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridlib.blackstart import Dispatch, Goals, Problem, Split
    from gridlib.blackstart.inputs import Sections

DELAYS = {
    "start_h": "starting a unit (default 0.5)",
    "line_h": "energising each line on the way to a bus (default 0.25)",
    "pickup_h": "picking up the bus's load (default 0.25)",
}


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
    add("--critical", action="append", default=[], metavar="BUSES", help="buses to serve first, such as 3,4")
    add("--failed", action="append", default=[], metavar="LINES", help="such as 1-4,5-6; 1-4#2 is one circuit")
    add("--check", metavar="FILE", help="replay this split (bus, unit) in place of a search")
    add(
        "--bound-nodes",
        type=int,
        default=0,
        metavar="N",
        help="nodes of branch and bound, for a better bound; -1 is quickest",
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
    from gridlib.files.blackstart import read_sections, write_sections

    with arguments.reading(options) as conventions:
        problem = _read(options, conventions)
        checked = (
            read_sections(options.check, problem.grid, conventions=conventions, warn=warn) if options.check else None
        )
    for sentence in stations.advice(problem):
        warn(sentence)
    workers = arguments.workers_from(options)
    tested = options.storms if options.test_storms is None else options.test_storms
    with arguments.budget_from(options) as budget:
        sample = partial(study.sample_storms, problem, severity=options.severity, radius_lines=options.radius)
        seen = sample(options.storms, 2 * budget.seed)
        unseen = sample(tested, 2 * budget.seed + 1)
        if checked is not None:
            found = _replay(problem, checked, options, budget)
        else:
            found = study.split(problem, budget, study.Aims(storms=seen), bound_nodes=options.bound_nodes)
        document = _document(found)
        if unseen:
            budget.report(f"replaying {len(unseen)} storms")
            outcomes = study.replay_in_storms(problem, found.sections, unseen, workers, effort=budget)
            document["storms"] = _storm_figures(outcomes, len(unseen))
    document["stopped"] = budget.stopped
    for sentence in _stranded(found.replay):
        warn(sentence)
    if found.replay.dark:
        warn(f"no unit can reach bus {some(found.replay.dark, 20)}. Demand there counts as shed.")

    def draw(figure: Figure) -> None:
        above, below = figure.subplots(2, height_ratios=(2.2, 1))
        study.plots.sections(problem, found.sections, above)
        study.plots.served(found.replay, below)

    write = partial(write_sections, grid=problem.grid, sections=found.sections)
    return Output(list(_describe(found, document.get("storms"))), document, write, Plot((10, 9), draw))


def _read(options: argparse.Namespace, conventions: Conventions) -> Problem:
    from gridlib.blackstart import Delays, Problem
    from gridlib.files.blackstart import bus_name, read_grid, read_profile, read_units
    from gridlib.files.cases import locate, shipped

    check_outputs(options, [options.case, options.units, options.profile, options.check])
    grid = read_grid(options.case, warn)
    if options.units is None and locate(options.case, "grids") not in shipped("grids").values():
        raise InputError(f"{options.case}: needs a file of UNITS. For a template, run: gridlib example six-bus DIR")
    units = read_units(options.units or options.case, grid, conventions=conventions, warn=warn)
    critical, failed = (
        [name.strip() for text in texts for name in text.split(",") if name.strip()]
        for texts in (options.critical, options.failed)
    )
    delays = Delays(**arguments.given(options, Delays))
    factors = read_profile(options.profile, conventions=conventions, warn=warn) if options.profile else [1.0]
    return Problem(grid, units, factors, [bus_name(bus, grid) for bus in critical], failed, delays)


def _replay(problem: Problem, sections: Sections, options: argparse.Namespace, budget: Budget) -> Split:
    from gridlib.blackstart import Split, least_shed_mwh, simulate

    with blaming(options.check):
        dispatch = simulate(problem, sections)
    bound_mwh = least_shed_mwh(problem, sections, max(0, options.bound_nodes), effort=budget)
    return Split(dispatch, bound_mwh, "feasible", budget.stopped)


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


def _describe(found: Split, storms: dict[str, Any] | None) -> Iterator[str]:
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
    if found.status == "optimal":
        yield "It is proved that no split does better on the four goals, taken in their order."
    elif found.shed_proved:
        yield "It is proved that no split sheds less energy. Another may do better on the other goals."
    else:
        early = "The search was stopped early. " if found.stopped else ""
        yield f"{early}No split can shed less than {found.bound_mwh:,.1f} MWh ({found.bound_pct:.2f} %)."
    if storms and storms["shed_mwh"] is None:
        yield f"The work was stopped after {storms['count']} of the unseen storms, so there is no average."
    elif storms:
        yield (
            f"In {storms['count']} unseen storms it sheds {storms['shed_mwh']:,.1f} MWh on average, "
            f"and {storms['worst_shed_mwh']:,.1f} at worst."
        )
