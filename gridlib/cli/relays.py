"""`gridlib relays design` and `gridlib relays check`."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from gridlib._released import released_keys
from gridlib.cli import arguments, relay_study
from gridlib.cli.arguments import Commands
from gridlib.cli.output import FAILED, OK, Output, Plot, table, warn
from gridlib.errors import blaming, refuse

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridlib.relays import Contingency, Design, Report, Transmission

MOST_LISTED = 40
VERDICT_KEYS = ("trip_s", "seconds_below", "seconds_above")


def register(commands: Commands) -> None:
    """Add the two commands."""
    about = "Design and check underfrequency relay settings (Part I)."
    group = commands.add_parser("relays", help=about, description=about)
    actions = group.add_subparsers(title="commands", metavar="COMMAND", required=True)

    parser = arguments.add_command(actions, "design", design, "relays design ieee39 --max-lost 3 --out settings.csv")
    relay_study.add_options(parser)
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
    add("--prove", action="store_true", help="go on until the design is proved optimal, or until --time-limit")
    arguments.add_effort_options(parser)
    arguments.add_output_options(parser, "the settings", "the trajectories against the limits")

    parser = arguments.add_command(actions, "check", check, "relays check thesis thesis-table-20 --plot check.png")
    relay_study.add_options(parser)
    parser.add_argument(
        "settings", metavar="SETTINGS", help="a file of setpoint_hz, delay_s, shed_pct; or a shipped name"
    )
    parser.add_argument(
        "--find-margin", action="store_true", help="find how much error in inertia and damping they survive"
    )
    about = "simulate each machine and each bus's relays on this MATPOWER or PSS/E case, or a shipped grid"
    parser.add_argument("--network", metavar="CASE", help=about)
    arguments.add_time_limit(parser)
    arguments.add_worker_options(parser, "the outages")
    arguments.add_output_options(parser, "each outage's verdict", "the trajectories against the limits")


def design(options: argparse.Namespace) -> Output:
    """Find the settings that protect every outage and shed the least load."""
    from gridlib import relays
    from gridlib.files.relays import settings_rows, write_settings

    with arguments.reading(options) as conventions:
        _, contingencies, criteria, left_out = relay_study.read_study(options, conventions)
    rules = relays.Rules(**arguments.given(options, relays.Rules))
    with arguments.budget_from(options) as budget:
        found = relays.design(contingencies, rules, criteria, budget, prove=options.prove)
        margin_pct = None
        if not found.replay.violations:
            margin_pct = relays.margin_pct(contingencies, found.settings, criteria, budget)

    stages = settings_rows(found.settings)
    document = {
        "stages": stages,
        "mean_shed_pct": found.mean_shed_pct,
        "bound_pct": found.bound_pct,
        "steady_state_bound_pct": found.steady_state_bound_pct,
        "violations": found.violations,
        **found.summary(),
        "stopped": budget.stopped,
        "nadir_hz": found.replay.nadir_hz,
        "peak_hz": found.replay.peak_hz,
        "margin_pct": margin_pct,
        "outage_count": len(contingencies),
        "left_out": left_out,
        "failures": [_names(f.contingency) | {"reason": f.reason, "proved": f.proved} for f in found.failures],
        **released_keys(found),
    }
    formats = {"stage": "d", "setpoint_hz": ".2f", "delay_s": ".1f", "shed_pct": ".1f"}
    formats |= {"rocof_hz_per_s": ".2f"} if any(stage.rocof_hz_per_s for stage in found.settings) else {}
    text = [table([{"stage": n} | row for n, row in enumerate(stages, 1)], formats), "", *_describe_design(found)]
    text += [f"Note that {sentence}" for sentence in left_out]
    if not found.failures:
        advice = "" if margin_pct or budget.stopped else " Ask for more with --margin-pct."
        text.append(_about_margin(margin_pct, stopped=budget.stopped) + advice)
    return Output(
        text,
        document,
        partial(write_settings, settings=found.settings),
        _plot(found.replay),
        notes=list(_warnings_of_swings(found.replay)),
        status=FAILED if found.violations else OK,
    )


def _describe_design(found: Design) -> Iterator[str]:
    count = len(found.replay.verdicts)
    yield f"{count - found.violations} of {count} outages pass. The mean shed is {found.mean_shed_pct:.2f} %."
    yield f"The frequency stays between {found.replay.nadir_hz:.2f} and {found.replay.peak_hz:.2f} Hz."
    if found.stopped:
        yield "The search was stopped early: this is its best so far."
    if not found.failures:
        bound_pct = math.floor(100 * found.bound_pct + 1e-6) / 100
        proved = "that is optimal" if found.status == "optimal" else f"no settings shed less than {bound_pct:.2f} %"
        yield f"Within these rules, {proved} (the steady-state bound is {found.steady_state_bound_pct:.2f} %)."
        return
    together = "can" if math.isinf(found.bound_pct) else "were found that"
    headings = {
        True: "No settings within these rules can protect:",
        False: f"No settings {together} protect these along with the rest (try more stages or --effort):",
    }
    for proved_alone, heading in headings.items():
        failures = [failure for failure in found.failures if failure.proved == proved_alone]
        if failures:
            yield f"\n{heading}"
        for failure in failures[:MOST_LISTED]:
            yield f"  {failure.contingency.name} ({100 * failure.contingency.loss_pu:.1f} % lost): {failure.reason}"
        if len(failures) > MOST_LISTED:
            yield f"  ... and {len(failures) - MOST_LISTED} more; --json lists them all."


def check(options: argparse.Namespace) -> Output:
    """Judge settings against every outage, and say why any fails."""
    from gridlib import relays
    from gridlib.files.output import write_csv
    from gridlib.files.relays import read_settings

    refuse(
        "--find-margin uses one frequency, so leave out --network." if options.network and options.find_margin else None
    )

    with arguments.reading(options) as conventions:
        study = relay_study.read_study(options, conventions)
        settings = read_settings(options.settings, study.nominal_hz, conventions=conventions, warn=warn)
    systems, contingencies, criteria, left_out = study
    network = None if options.network is None else relay_study.read_network(options.network, study)
    for number, stage in enumerate(settings, start=1):
        if stage.delay_s > criteria.horizon_s:
            warn(f"stage {number} waits {stage.delay_s:g} s, longer than the run. Is that in ms?")
    margin: dict[str, int | None] = {}
    with arguments.budget_from(options) as budget:
        if network:
            with blaming(f"{options.units} on {options.network}"):
                report = relays.check_machines(systems, network, contingencies, settings, criteria, budget)
        else:
            workers = arguments.workers_from(options)
            report = relays.check(contingencies, settings, criteria, workers=workers, effort=budget)
        if options.find_margin:
            is_passed = not (report.violations or report.stopped)
            margin["margin_pct"] = relays.margin_pct(contingencies, settings, criteria, budget) if is_passed else None

    rows = report.rows()
    document = {
        "mean_shed_pct": report.mean_shed_pct,
        "violations": report.violations,
        "nadir_hz": report.nadir_hz if rows else None,
        "peak_hz": report.peak_hz if rows else None,
        **margin,
        "stopped": budget.stopped,
        "left_out": left_out,
        "limits": [vars(limit) for limit in criteria.limits_at(study.nominal_hz)],
        "outages": [
            _names(verdict.contingency) | row | {key: getattr(verdict, key) for key in VERDICT_KEYS}
            for verdict, row in zip(report.verdicts, rows, strict=True)
        ],
    }
    text = [*_describe_check(report, len(contingencies)), *(f"Note that {sentence}" for sentence in left_out)]
    if margin and not report.stopped:
        text.append(_about_margin(margin["margin_pct"], stopped=budget.stopped))
    return Output(
        text,
        document,
        partial(write_csv, rows=rows),
        None if not rows else _plot_machines(report, study, network) if network else _plot(report),
        notes=list(_warnings_of_swings(report)),
        status=FAILED if report.violations or report.stopped else OK,
    )


def _describe_check(report: Report, asked: int) -> Iterator[str]:
    rows = report.rows()
    if listed := rows if len(rows) <= MOST_LISTED else [row for row in rows if not row["passed"]]:
        formats = {
            "outage": "s",
            "loss_pct": ".1f",
            "shed_pct": ".1f",
            "nadir_hz": ".2f",
            "peak_hz": ".2f",
            "steady_hz": ".2f",
        }
        verdicts = [row | {"verdict": "pass" if row["passed"] else f"FAIL: {row['reason']}"} for row in listed]
        yield table(verdicts, formats | {"verdict": "s"})
        yield ""
    if report.stopped:
        yield f"The check was stopped after {len(rows)} of {asked} outages. Of those, {report.violations} fail."
    else:
        yield f"{report.violations} of {len(rows)} outages fail. The mean shed is {report.mean_shed_pct:.2f} %."
    if rows:
        yield f"The frequency stays between {report.nadir_hz:.2f} and {report.peak_hz:.2f} Hz."


def _warnings_of_swings(report: Report) -> Iterator[str]:
    from gridlib.relays.paper import SYSTEM, TRIP_AT_ONCE_HZ

    passed = [verdict for verdict in report.verdicts if verdict.passed]
    if not passed:
        return
    floor_hz, ceiling_hz = (hz + passed[0].contingency.nominal_hz - SYSTEM.nominal_hz for hz in TRIP_AT_ONCE_HZ)
    deepest = min(passed, key=attrgetter("nadir_hz"))
    if deepest.nadir_hz < floor_hz:
        yield (
            f"warning: {deepest.contingency.name} passes, but falls to {deepest.nadir_hz:.2f} Hz. A typical generator "
            f"trips at once below {floor_hz:.1f} Hz. To forbid that, give --limits thesis-table-1."
        )
    highest = max(passed, key=attrgetter("peak_hz"))
    if highest.peak_hz > ceiling_hz:
        yield (
            f"warning: {highest.contingency.name} passes, but rises to {highest.peak_hz:.2f} Hz. A typical generator "
            f"trips at once above {ceiling_hz:.1f} Hz. To forbid that, give --limits thesis-table-1."
        )


def _names(contingency: Contingency) -> dict[str, Any]:
    return {
        "outage": contingency.name,
        "lost": contingency.lost,
        "level": contingency.level,
        "weight": contingency.weight,
    }


def _about_margin(margin_pct: int | None, *, stopped: bool) -> str:
    if margin_pct is None:
        return "There is no margin: some outage fails with no error at all."
    if stopped:
        return f"The search for the margin was stopped early. It is at least {margin_pct} % in inertia and damping."
    if margin_pct == 0:
        return "An error of 1 % in inertia or damping can make an outage fail."
    return f"The settings survive errors of up to {margin_pct} % in inertia and damping."


def _plot(report: Report) -> Plot:
    def draw(figure: Figure) -> None:
        from gridlib.relays import plots

        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        plots.trajectories(report, left, until_s=report.criteria.horizon_s if report.violations else 20.0)
        plots.durations(report, right)

    return Plot((10.5, 4.4), draw)


def _plot_machines(report: Report, study: relay_study.Study, network: Transmission) -> Plot:
    """The outage with the lowest frequency, among those that fail if any does."""

    def draw(figure: Figure) -> None:
        from gridlib import relays

        contingency = min(report.failures or report.verdicts, key=attrgetter("nadir_hz")).contingency
        system = next(system for system in study.systems if system.level == contingency.level)
        swings = relays.simulate_machines(
            system, network, contingency, report.settings, step_s=report.step_s, horizon_s=report.criteria.horizon_s
        )
        ax = relays.plots.swings(swings, figure.subplots())
        relays.plots.limits(ax, study.nominal_hz, report.criteria)

    return Plot((7.5, 4.4), draw)
