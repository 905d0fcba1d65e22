"""`gridlib blackstart`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from gridlib.cli import console
from gridlib.cli.console import OK, Commands, tell
from gridlib.errors import InputError, some

if TYPE_CHECKING:
    from gridlib.blackstart import Plan, Problem

DELAYS = {
    "start_h": "starting a unit (default 0.5)",
    "line_h": "energising each line on the way to a bus (default 0.25)",
    "pickup_h": "picking up the bus's load (default 0.25)",
}


def register(commands: Commands) -> None:
    """Add the command."""
    example = "blackstart ieee118 ieee118 --profile ieee118 --critical 59,80 --failed 8-30 --plot split.png"
    parser = console.add_command(commands, "blackstart", blackstart, example)
    add = parser.add_argument
    add("case", metavar="CASE", help="a MATPOWER file; or a shipped case, such as six-bus or ieee118")
    add(
        "units",
        nargs="?",
        metavar="UNITS",
        help="unit, bus, min_mw, max_mw, ramp_mw_per_h, cost_per_mwh; a shipped case has its own",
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
    console.add_worker_options(parser, "the test storms")
    console.add_effort_options(parser)
    console.add_output_options(parser, "each bus's unit", "the sections, and the load served")


def blackstart(options: argparse.Namespace) -> int:
    """Split a dark grid into one section for each black-start unit (Part V)."""
    from gridlib.blackstart import Aims, Goals, sample_storms, split, weather
    from gridlib.files.blackstart import write_sections

    problem, workers = _read(options), console.workers_from(options)
    tested = options.storms if options.test_storms is None else options.test_storms
    with console.effort_from(options) as effort:
        kind = {"severity": options.severity, "radius_lines": options.radius}
        seen = sample_storms(problem, options.storms, 2 * effort.seed, **kind)
        unseen = sample_storms(problem, tested, 2 * effort.seed + 1, **kind)
        if options.check:
            plan = _replay(problem, options)
        else:
            plan = split(problem, effort, Aims(storms=seen), bound_nodes=options.bound_nodes)
    summary = _summary(plan)
    if unseen and not plan.stopped:
        tell(f"replaying {len(unseen)} storms")
        outcomes = weather(problem, plan.sections, unseen, workers)
        means = {goal: sum(getattr(each, goal) for each in outcomes) / len(unseen) for goal in Goals._fields[:2]}
        summary["storms"] = {"count": len(unseen), **means, "worst_shed_mwh": max(o.shed_mwh for o in outcomes)}
    if plan.dispatch.dark:
        console.warn(f"no unit can reach bus {some(plan.dispatch.dark, 20)}. Demand there counts as shed.")
    if options.json:
        console.print_json(summary)
    else:
        _print(plan, summary)
    if options.out:
        write_sections(options.out, problem.grid, plan.sections)
    if options.plot:
        from gridlib.blackstart import plots

        with console.figure_at(options.plot, (10, 9)) as figure:
            above, below = figure.subplots(2, height_ratios=(2.2, 1))
            plots.sections(problem, plan.sections, above)
            plots.served(plan.dispatch, below)
    return OK


def _read(options: argparse.Namespace) -> Problem:
    from gridlib.blackstart import Delays, Problem
    from gridlib.files.blackstart import bus_name, read_grid, read_profile, read_units
    from gridlib.files.cases import locate, shipped

    console.check_outputs(options, [options.case, options.units, options.profile, options.check])
    grid = read_grid(options.case, console.warn)
    if options.units is None and locate(options.case, "grids") not in shipped("grids").values():
        raise InputError(f"{options.case}: needs a file of UNITS. For a template, run: gridlib example six-bus DIR")
    units = read_units(options.units or options.case, grid)
    critical, failed = (
        [name.strip() for text in texts for name in text.split(",") if name.strip()]
        for texts in (options.critical, options.failed)
    )
    delays = Delays(**{name: hours for name in DELAYS if (hours := getattr(options, name)) is not None})
    factors = read_profile(options.profile) if options.profile else [1.0]
    return Problem(grid, units, factors, [bus_name(bus, grid) for bus in critical], failed, delays)


def _replay(problem: Problem, options: argparse.Namespace) -> Plan:
    from gridlib.blackstart import Plan, least_shed_mwh, simulate
    from gridlib.files.blackstart import read_sections

    sections = read_sections(options.check, problem.grid)
    try:
        dispatch = simulate(problem, sections)
    except InputError as error:
        raise InputError(*(f"{options.check}: {fault}" for fault in error.faults)) from None
    bound_mwh = least_shed_mwh(problem, sections, max(0, options.bound_nodes), time_limit_s=options.time_limit)
    return Plan(dispatch, bound_mwh, "feasible")


def _summary(plan: Plan) -> dict[str, Any]:
    dispatch = plan.dispatch
    return {
        "sections": plan.sections,
        **plan.goals._asdict(),
        "bound_mwh": plan.bound_mwh,
        "demand_mwh": dispatch.problem.energy_mwh(),
        "shed_pct": dispatch.shed_pct,
        "dark": dispatch.dark,
        "open_lines": dispatch.open_lines,
        "status": plan.status,
        "shed_proved": plan.shed_proved,
        "stopped": plan.stopped,
    }


def _print(plan: Plan, summary: dict[str, Any]) -> None:
    from textwrap import fill

    dispatch, goals = plan.dispatch, plan.goals
    rows = [
        {
            "unit": unit,
            "buses": len(s.buses),
            "peak_output_mw": s.served_mw.sum(axis=1).max(),
            "served_mwh": s.served_mw.sum(),
        }
        | s.goals._asdict()
        for unit, s in dispatch.by_unit.items()
    ]
    console.print_table(
        rows, {"unit": "s", "buses": "d", "peak_output_mw": ",.1f", "served_mwh": ",.1f", "shed_mwh": ",.1f"}
    )
    print()
    for title, names in {**plan.sections, "Lines to open": dispatch.open_lines, "Dark": dispatch.dark}.items():
        if names:
            print(fill(f"{title}: {', '.join(names)}", 100, subsequent_indent="  ", break_on_hyphens=False))
    critical = f", of which {goals.critical_shed_mwh:,.1f} is critical" if dispatch.problem.critical else ""
    print(
        f"\nShed in {len(dispatch.problem.factors)} h: {goals.shed_mwh:,.1f} MWh ({dispatch.shed_pct:.2f} %){critical}."
    )
    print(f"A bus has power after {goals.restoration_h:.2f} h on average. Generation costs {goals.cost:,.0f}.")
    if plan.status == "optimal":
        print("It is proved that no split does better on the four goals, taken in their order.")
    elif plan.shed_proved:
        print("It is proved that no split sheds less energy. Another may do better on the other goals.")
    else:
        early = "The search was stopped early. " if plan.stopped else ""
        print(f"{early}No split can shed less than {plan.bound_mwh:,.1f} MWh ({plan.bound_pct:.2f} %).")
    if storms := summary.get("storms"):
        print(
            f"In {storms['count']} unseen storms it sheds {storms['shed_mwh']:,.1f} MWh on average, "
            f"and {storms['worst_shed_mwh']:,.1f} at worst."
        )
