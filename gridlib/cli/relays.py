"""`gridlib relays design` and `gridlib relays check`."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING, Any

from gridlib.cli import console
from gridlib.cli.console import FAILED, OK, Commands

if TYPE_CHECKING:
    from gridlib.relays import Criteria, Design, Outage, Report

MOST_LISTED = 40


def register(commands: Commands) -> None:
    """Add the two commands."""
    about = "Design and check underfrequency relay settings (Part I)."
    group = commands.add_parser("relays", help=about, description=about)
    actions = group.add_subparsers(title="commands", metavar="COMMAND", required=True)

    parser = console.add_command(actions, "design", design, "relays design ieee39 --max-lost 3 --out settings.csv")
    _add_study_options(parser)
    add = parser.add_argument_group("the design").add_argument
    add("--stages", type=int, default=4, metavar="N", help="how many stages (default 4)")
    add("--max-stage-pct", type=float, default=100.0, metavar="PCT", help="the largest stage, in %% of load")
    add("--margin-pct", type=float, default=0.0, metavar="PCT", help="survive this error in inertia and damping")
    add("--rocof-stages", type=int, default=0, metavar="N", help="how many stages may watch the rate of fall")
    add("--highest-hz", type=float, metavar="HZ", help="the highest setpoint (default 0.5 below nominal)")
    add("--lowest-hz", type=float, metavar="HZ", help="the lowest setpoint (default 2.5 below nominal)")
    add("--spacing-hz", type=float, default=0.1, metavar="HZ", help="the least gap between setpoints (default 0.1)")
    add("--min-delay-s", type=float, default=0.2, metavar="S", help="the shortest delay (default 0.2)")
    add("--max-delay-s", type=float, default=30.0, metavar="S", help="the longest delay (default 30)")
    console.add_effort_options(parser)
    console.add_output_options(parser, "the settings", "the trajectories against the limits")

    parser = console.add_command(actions, "check", check, "relays check thesis thesis-table-20 --plot check.png")
    _add_study_options(parser)
    parser.add_argument(
        "settings", metavar="SETTINGS", help="a file of setpoint_hz, delay_s, shed_pct; or a shipped name"
    )
    parser.add_argument(
        "--find-margin", action="store_true", help="find how much error in inertia and damping they survive"
    )
    console.add_worker_options(parser, "the outages")
    console.add_output_options(parser, "each outage's verdict", "the trajectories against the limits")


def _add_study_options(parser: argparse.ArgumentParser) -> None:
    about = "a file of unit, output_mw, rating_mva, inertia_s, droop_pct; or thesis, ieee39, ieee39-headroom or island"
    parser.add_argument("units", metavar="UNITS", help=about)
    add = parser.add_argument_group("the system and its outages").add_argument
    add("--nominal-hz", type=float, default=60.0, metavar="HZ", help="the nominal frequency (default 60)")
    add("--damping", type=float, default=2.0, metavar="D", help="%% of load per %% of frequency (default 2)")
    add("--governor-s", type=float, default=5.0, metavar="T", help="the governors' time constant (default 5)")
    add("--max-lost", type=int, metavar="N", help="lose at most N units at once (default all but one)")
    weighing = parser.add_argument_group("weights (by default all outages count alike)").add_mutually_exclusive_group()
    weighing.add_argument(
        "--odds", type=float, default=1.0, metavar="X", help="each further unit lost is X times as likely"
    )
    weighing.add_argument("--weights", metavar="FILE", help="a file of outage, weight")
    add = parser.add_argument_group("when an outage passes").add_argument
    add("--limits", metavar="FILE", help="a file of frequency_hz, max_s (default the thesis's Table 11)")
    add("--band-hz", type=float, default=0.5, metavar="HZ", help="settle this close to nominal (default 0.5)")
    add("--horizon-s", type=float, default=60.0, metavar="S", help="how long to simulate (default 60)")
    add("--step-s", type=float, default=0.01, metavar="S", help="the integration step (default 0.01)")


def _read_study(options: argparse.Namespace) -> tuple[list[Outage], Criteria]:
    from gridlib import relays
    from gridlib.errors import InputError
    from gridlib.files import relays as files
    from gridlib.files.cases import locate
    from gridlib.relays.inputs import THESIS_STEP_S

    units = locate(options.units, "units")
    settings = locate(options.settings, "settings") if "settings" in options else None
    console.check_outputs(options, [units, settings, options.limits, options.weights])
    systems = files.read_systems(units, options.nominal_hz, options.damping, options.governor_s)
    for name in dict.fromkeys(u.name for system in systems for u in system.units if u.output_mw > u.rating_mva):
        console.tell(f'warning: {units}: unit "{name}" puts out more than its rating. Are the columns swapped?')
    try:
        outages = relays.list_outages(systems, options.max_lost, options.odds)
    except InputError as error:
        raise InputError(f"{units}: {error}") from None
    if options.weights is not None:
        outages = files.read_weights(options.weights, outages)
    limits = None if options.limits is None else files.read_limits(options.limits, options.nominal_hz)
    console.tell(
        f"{units.name}: {len(outages)} outages of a {options.nominal_hz:g} Hz system, with damping "
        f"{options.damping:g} and a governor lag of {options.governor_s:g} s."
    )
    steps_s = tuple(dict.fromkeys((options.step_s, THESIS_STEP_S)))
    return outages, relays.Criteria(limits, options.band_hz, options.horizon_s, steps_s)


def design(options: argparse.Namespace) -> int:
    """Find the settings that protect every outage and shed the least load."""
    from dataclasses import fields

    from gridlib import relays
    from gridlib.files.relays import settings_rows, write_settings

    outages, criteria = _read_study(options)
    rules = relays.Rules(**{field.name: getattr(options, field.name) for field in fields(relays.Rules)})
    with console.effort_from(options) as effort:
        found = relays.design(outages, rules, criteria, effort)
    margin_pct = relays.margin_pct(outages, found.settings, criteria)
    summary = ("mean_shed_pct", "bound_pct", "steady_state_bound_pct", "gap_pct", "violations", "status", "stopped")
    if options.json:
        failures = [_names(f.outage) | {"reason": f.reason, "proved": f.proved} for f in found.failures]
        console.print_json(
            {"stages": settings_rows(found.settings)}
            | {key: getattr(found, key) for key in summary}
            | {"nadir_hz": found.report.nadir_hz, "peak_hz": found.report.peak_hz}
            | {"margin_pct": margin_pct, "outage_count": len(outages), "failures": failures}
        )
    else:
        formats = {"stage": "d", "setpoint_hz": ".2f", "delay_s": ".1f", "shed_pct": ".1f"}
        formats |= {"rocof_hz_per_s": ".2f"} if any(stage.rocof_hz_per_s for stage in found.settings) else {}
        console.print_table([{"stage": n} | row for n, row in enumerate(settings_rows(found.settings), 1)], formats)
        _print_design(found, margin_pct)
    if options.out:
        write_settings(options.out, found.settings)
    _warn_of_swings(found.report)
    _plot(found.report, options.plot)
    return FAILED if found.violations else OK


def _print_design(found: Design, margin_pct: int | None) -> None:
    count = len(found.report.verdicts)
    print(f"\n{count - found.violations} of {count} outages pass. The mean shed is {found.mean_shed_pct:.2f} %.")
    print(f"The frequency stays between {found.report.nadir_hz:.2f} and {found.report.peak_hz:.2f} Hz.")
    if found.stopped:
        print("The search was stopped early: this is its best so far.")
    if not found.failures:
        bound_pct = math.floor(100 * found.bound_pct + 1e-6) / 100
        proved = "that is optimal" if found.status == "optimal" else f"no settings shed less than {bound_pct:.2f} %"
        print(f"Within these rules, {proved} (the steady-state bound is {found.steady_state_bound_pct:.2f} %).")
        print(_about_margin(margin_pct) + ("" if margin_pct else " Ask for more with --margin-pct."))
        return
    together = "can" if math.isinf(found.bound_pct) else "were found that"
    headings = {
        True: "No settings within these rules can protect:",
        False: f"No settings {together} protect these along with the rest (try more stages or --effort):",
    }
    for proved_alone, heading in headings.items():
        failures = [failure for failure in found.failures if failure.proved == proved_alone]
        if failures:
            print(f"\n{heading}")
        for failure in failures[:MOST_LISTED]:
            print(f"  {failure.outage.name} ({100 * failure.outage.loss_pu:.1f} % lost): {failure.reason}")
        if len(failures) > MOST_LISTED:
            print(f"  ... and {len(failures) - MOST_LISTED} more; --json lists them all.")


def check(options: argparse.Namespace) -> int:
    """Judge settings against every outage, and say why any fails."""
    from gridlib import relays
    from gridlib.files.output import write_csv
    from gridlib.files.relays import read_settings

    outages, criteria = _read_study(options)
    settings = read_settings(options.settings, options.nominal_hz)
    report = relays.check(outages, settings, criteria, workers=console.workers_from(options))
    for number, stage in enumerate(report.settings, start=1):
        if stage.delay_s > criteria.horizon_s:
            console.warn(f"stage {number} waits {stage.delay_s:g} s, longer than the run. Is that in ms?")
    rows = report.rows()
    margin = {"margin_pct": relays.margin_pct(outages, report.settings, criteria)} if options.find_margin else {}
    if options.json:
        limits = [vars(limit) for limit in criteria.limits_at(options.nominal_hz)]
        details = [
            _names(verdict.outage) | row | {"trip_s": verdict.trip_s, "seconds_below": verdict.seconds_below}
            for verdict, row in zip(report.verdicts, rows, strict=True)
        ]
        summary = {"mean_shed_pct": report.mean_shed_pct, "violations": report.violations}
        console.print_json(summary | margin | {"limits": limits, "outages": details})
    else:
        listed = rows if len(rows) <= MOST_LISTED else [row for row in rows if not row["passed"]]
        if listed:
            formats = {"outage": "s", "loss_pct": ".1f", "shed_pct": ".1f", "nadir_hz": ".2f", "steady_hz": ".2f"}
            verdicts = [row | {"verdict": "pass" if row["passed"] else f"FAIL: {row['reason']}"} for row in listed]
            console.print_table(verdicts, formats | {"verdict": "s"})
            print()
        print(f"{report.violations} of {len(rows)} outages fail. The mean shed is {report.mean_shed_pct:.2f} %.")
        if margin:
            print(_about_margin(margin["margin_pct"]))
    if options.out:
        write_csv(options.out, rows)
    _warn_of_swings(report)
    _plot(report, options.plot)
    return FAILED if report.violations else OK


def _warn_of_swings(report: Report) -> None:
    from gridlib.relays.thesis import SYSTEM, TRIP_AT_ONCE_HZ

    passed = [verdict for verdict in report.verdicts if verdict.passed]
    if not passed:
        return
    floor_hz, ceiling_hz = (hz * passed[0].outage.nominal_hz / SYSTEM.nominal_hz for hz in TRIP_AT_ONCE_HZ)
    deepest = min(passed, key=lambda verdict: verdict.nadir_hz)
    if deepest.nadir_hz < floor_hz:
        console.warn(
            f"{deepest.outage.name} passes, but falls to {deepest.nadir_hz:.2f} Hz. A typical generator trips at once "
            f"below {floor_hz:.1f} Hz. To set such a floor, give --limits a row with a max_s of 0."
        )
    highest = max(passed, key=lambda verdict: verdict.peak_hz)
    if highest.peak_hz > ceiling_hz:
        console.warn(
            f"{highest.outage.name} passes, but rises to {highest.peak_hz:.2f} Hz. A typical generator trips at once "
            f"above {ceiling_hz:.1f} Hz, and these criteria do not limit over-frequency."
        )


def _names(outage: Outage) -> dict[str, Any]:
    return {"outage": outage.name, "lost": outage.lost, "level": outage.level, "weight": outage.weight}


def _about_margin(margin_pct: int | None) -> str:
    if margin_pct is None:
        return "There is no margin: some outage fails with no error at all."
    if margin_pct == 0:
        return "An error of 1 % in inertia or damping can make an outage fail."
    return f"The settings survive errors of up to {margin_pct} % in inertia and damping."


def _plot(report: Report, path: str | None) -> None:
    if path is None:
        return
    from gridlib.relays import plots

    with console.figure_at(path, (10.5, 4.4)) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        plots.trajectories(report, left, until_s=report.criteria.horizon_s if report.violations else 20.0)
        plots.durations(report, right)
