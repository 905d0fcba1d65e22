"""Figures of the relay study. Each draws on the `ax` given, or on a new one, and returns it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.lines import Line2D

from gridlib import style
from gridlib.relays.bounds import shed_range_pct
from gridlib.relays.contingencies import at_other_lags, trajectory_key
from gridlib.relays.criteria import Criteria
from gridlib.relays.multimachine import Swings
from gridlib.relays.search import Design
from gridlib.relays.simulator import Report, Trajectory, Verdict, simulate

__all__ = [
    "durations",
    "failure_map",
    "limits",
    "shed_against_loss",
    "stage_curve",
    "swings",
    "trajectories",
    "trajectory",
]

MOST_CURVES = 300
MOST_NAMED = 4
CROWDED_HZ = 0.2
DASHES = ("-", "--", "-.", ":")


def trajectory(run: Trajectory, ax: Axes | None = None, label: str | None = None, linestyle: str = "-") -> Axes:
    """One contingency's frequency, with a dot where each stage trips.

    Parameters
    ----------
    run
        The frequency after one loss, from `simulate`.
    ax
        The axes to draw on. By default a new figure is made.
    label
        The name in the legend.
    linestyle
        Any of matplotlib's styles of line.
    """
    ax = style.axes(ax)
    (line,) = ax.plot(run.time_s, run.frequency_hz, linestyle, label=style.literal(label or run.contingency.name))
    trips = [round(trip_s / run.step_s) for trip_s in run.trip_s if trip_s is not None]
    ax.plot(run.time_s[trips], run.frequency_hz[trips], "o", color=line.get_color(), markersize=5)
    ax.set(xlabel="time after the loss (s)", ylabel="frequency (Hz)")
    ax.margins(x=0)
    return ax


def limits(ax: Axes, nominal_hz: float = 60.0, criteria: Criteria = Criteria()) -> Axes:
    """Shade the safe band, draw each limit with the time that it allows, and draw the envelope.

    Parameters
    ----------
    ax
        The axes to draw on.
    nominal_hz
        The system's nominal frequency, in Hz.
    criteria
        When a contingency passes.
    """
    ax.axhspan(nominal_hz - criteria.band_hz, nominal_hz + criteria.band_hz, color=style.GREEN, alpha=0.1, linewidth=0)
    all_limits = criteria.limits_at(nominal_hz)
    for limit in all_limits:
        ax.axhline(limit.frequency_hz, color=style.GREY, linewidth=0.7, linestyle=":")
        apart_hz = [other.frequency_hz - limit.frequency_hz for other in all_limits]
        crowding_hz = next((hz for hz in apart_hz if 0 < abs(hz) < CROWDED_HZ), 0)
        side = "center" if not crowding_hz else "top" if crowding_hz > 0 else "bottom"
        place = ax.get_yaxis_transform()
        ax.annotate(f" {limit.max_s:g} s", (1, limit.frequency_hz), xycoords=place, va=side, color=style.GREY, size=8)
    if criteria.envelope:
        times_s = [row.time_s for row in criteria.envelope]
        for edge, label in (("min_hz", "envelope"), ("max_hz", None)):
            edge_hz = np.array([getattr(row, edge) for row in criteria.envelope])
            x = [*times_s, max(times_s[-1], criteria.horizon_s)]
            y = np.where(np.isfinite(edge_hz), edge_hz, np.nan)[[*range(len(times_s)), -1]]
            ax.add_line(Line2D(x, y, drawstyle="steps-post", color="black", linewidth=1.1, label=label))
    return ax


def swings(run: Swings, ax: Axes | None = None, until_s: float = 10.0) -> Axes:
    """The frequency of every bus with load and of the centre of inertia, with a dot for each trip at each bus.

    Parameters
    ----------
    run
        The frequencies after one loss, from `simulate_machines`.
    ax
        The axes to draw on. By default a new figure is made.
    until_s
        The end of the time axis, in seconds.
    """
    ax = style.axes(ax)
    centre = run.centre
    shown = centre.time_s <= until_s
    trips = []
    for place, (bus, bus_hz) in enumerate(run.bus_hz.items()):
        label = None if place else "each bus"
        ax.plot(centre.time_s[shown], bus_hz[shown], color=style.BLUE, linewidth=0.6, alpha=0.5, label=label)
        trips += [(trip_s, bus_hz[round(trip_s / centre.step_s)]) for trip_s in run.trip_s[bus] if trip_s]
    ax.plot(centre.time_s[shown], centre.frequency_hz[shown], color="black", label="centre of inertia")
    if trips:
        ax.plot(*np.array(trips).T, "o", color=style.RED, markersize=3.5, label="a stage trips at a bus")
    ax.set(xlabel="time after the loss (s)", ylabel="frequency (Hz)", xlim=(0, min(until_s, centre.time_s[-1])))
    ax.set_title(f"loss of {style.literal(centre.contingency.name)}")
    ax.legend(loc="upper center")
    return ax


def trajectories(report: Report, ax: Axes | None = None, until_s: float = 20.0) -> Axes:
    """Every contingency's frequency against the limits. Those that fail stand out, and the first few are named.

    With a range of governor lags, each contingency has a curve for each lag.

    Parameters
    ----------
    report
        The verdicts, from `check` or from a design's `replay`.
    ax
        The axes to draw on. By default a new figure is made.
    until_s
        The end of the time axis, in seconds.
    """
    ax = style.axes(ax)
    runs = _runs(report)
    for run, look in runs:
        shown = run.time_s <= until_s
        ax.add_line(_line(run.time_s[shown], run.frequency_hz[shown], look))
    nominal_hz = report.verdicts[0].contingency.nominal_hz
    limits(ax, nominal_hz, report.criteria)
    _frame(ax, report, [run for run, _ in runs])
    ax.set(xlabel="time after the loss (s)", xlim=(0, min(until_s, report.criteria.horizon_s)))
    ax.legend(loc="lower right")
    return ax


def durations(report: Report, ax: Axes | None = None) -> Axes:
    """How long each contingency spends at or below each frequency. A curve must keep out of the shaded corner.

    If over-frequency is limited, the upper half shows the time at or above each frequency in the same way.

    Parameters
    ----------
    report
        The verdicts, from `check` or from a design's `replay`.
    ax
        The axes to draw on. By default a new figure is made.
    """
    ax = style.axes(ax)
    runs = _runs(report)
    horizon_s = report.criteria.horizon_s
    nominal_hz = report.verdicts[0].contingency.nominal_hz
    has_two_sides = bool(report.criteria.limits_above(nominal_hz))
    for run, look in runs:
        rising_hz = np.sort(run.frequency_hz[1:])
        if has_two_sides:
            ax.add_line(_line(run.time_s[1:], np.maximum(rising_hz[::-1], nominal_hz), look))
        ax.add_line(_line(run.time_s[1:], np.minimum(rising_hz, nominal_hz) if has_two_sides else rising_hz, look))
    _frame(ax, report, [run for run, _ in runs])
    for limit in report.criteria.limits_at(nominal_hz):
        beyond_hz = (limit.frequency_hz, 0 if limit.frequency_hz < nominal_hz else 2 * nominal_hz)
        ax.fill_between([max(limit.max_s, 0.01), horizon_s], *beyond_hz, color="#DDDDDD", linewidth=0, zorder=0.6)
    ax.annotate("not allowed", (0.97, 0.04), xycoords="axes fraction", ha="right", color=style.GREY)
    side = "beyond" if has_two_sides else "below"
    ax.set(xlabel=f"total time at or {side} that frequency (s)", xscale="log", xlim=(0.1, horizon_s))
    ax.xaxis.set_major_formatter("{x:g}")
    return ax


_Look = tuple[bool, int, str]
"""Whether a contingency passed, its place among the named failures (or -1), and its label."""


def _runs(report: Report) -> list[tuple[Trajectory, _Look]]:
    """The distinct trajectories, passes first so that failures are drawn on top. A large set is thinned evenly."""
    distinct: dict[tuple[float, ...], Verdict] = {}
    for verdict in report.verdicts:
        distinct.setdefault(trajectory_key(verdict.contingency), verdict)
    runs = []
    for passed, count in ((True, len(report.verdicts) - report.violations), (False, report.violations)):
        group = sorted((v for v in distinct.values() if v.passed == passed), key=lambda verdict: verdict.nadir_hz)
        named = not passed and len(group) <= MOST_NAMED
        for place, verdict in enumerate(group[:: 1 + len(group) // MOST_CURVES]):
            summary = "" if place else f"{'pass' if passed else 'fail'} ({count})"
            label = f"fails: {style.literal(verdict.contingency.name)}" if named else summary
            for variant in [verdict.contingency, *at_other_lags(verdict.contingency, report.criteria.governor_lags_s)]:
                run = simulate(variant, report.settings, step_s=report.step_s, horizon_s=report.criteria.horizon_s)
                runs.append((run, (passed, place if named else -1, label)))
                label = ""
    return runs


def _line(x: np.ndarray, y: np.ndarray, look: _Look) -> Line2D:
    passed, place, label = look
    if place < 0:
        return Line2D(x, y, color=style.BLUE if passed else style.RED, linewidth=0.8, alpha=0.55, label=label or None)
    return Line2D(x, y, color=style.RED, linewidth=1.7, linestyle=DASHES[place], label=label or None)  # type: ignore[arg-type]


def _frame(ax: Axes, report: Report, runs: list[Trajectory]) -> None:
    nominal_hz = report.verdicts[0].contingency.nominal_hz
    criteria = report.criteria
    shown_hz = [nominal_hz - criteria.band_hz, nominal_hz + criteria.band_hz]
    shown_hz += [extreme_hz for run in runs for extreme_hz in (run.nadir_hz, run.peak_hz)]
    shown_hz += [limit.frequency_hz for limit in criteria.limits_at(nominal_hz)]
    shown_hz += [hz for row in criteria.envelope for hz in (row.min_hz, row.max_hz) if abs(hz - nominal_hz) < 6]
    lowest_hz = min(shown_hz)
    highest_hz = max(shown_hz)
    ax.set(ylabel="frequency (Hz)", ylim=(max(lowest_hz, nominal_hz - 6) - 0.2, min(highest_hz, nominal_hz + 3) + 0.1))


def shed_against_loss(reports: Mapping[str, Report], ax: Axes | None = None) -> Axes:
    """What each contingency sheds under each scheme, beside the least that it could. A cross marks a failure.

    Parameters
    ----------
    reports
        The verdicts under each scheme, by the scheme's name.
    ax
        The axes to draw on. By default a new figure is made.
    """
    ax = style.axes(ax)
    for (name, report), marker in zip(reports.items(), "os^Dv" * len(reports), strict=False):
        points = np.array([(100 * verdict.contingency.loss_pu, verdict.shed_pct) for verdict in report.verdicts])
        ax.plot(*points.T, marker, markersize=6, fillstyle="none", label=style.literal(name))
    failed = [(100 * v.contingency.loss_pu, v.shed_pct) for report in reports.values() for v in report.failures]
    if failed:
        ax.plot(*np.array(failed).T, "x", color="black", markersize=9, label="fails")
    report = next(iter(reports.values()))
    least = [
        (100 * v.contingency.loss_pu, shed_range_pct(v.contingency, report.criteria.band_hz).least_pct)
        for v in report.verdicts
    ]
    ax.plot(*np.array(least).T, "_", color=style.GREY, markersize=11, label="steady-state bound")
    ax.set(xlabel="generation lost (% of load)", ylabel="load shed (%)")
    ax.legend(loc="upper left")
    return ax


def stage_curve(designs: Mapping[int, Design], ax: Axes | None = None) -> Axes:
    """The mean shed against the number of stages, above its two bounds.

    Parameters
    ----------
    designs
        The designs from `design_by_stage_count`.
    ax
        The axes to draw on. By default a new figure is made.
    """
    ax = style.axes(ax)
    safe = {count: design for count, design in designs.items() if not design.violations}
    ax.plot(list(safe), [design.mean_shed_pct for design in safe.values()], "o-", label="best design found")
    ax.plot(list(safe), [design.bound_pct for design in safe.values()], "s--", markersize=4, label="proved bound")
    ax.axhline(
        designs[max(designs)].steady_state_bound_pct, color=style.GREY, linestyle=":", label="steady-state bound"
    )
    ax.set(xlabel="stages", ylabel="mean load shed (%)", xticks=list(designs))
    ax.legend()
    return ax


def failure_map(counts: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Where a scheme fails. Each failing cell shows how many contingencies fail there.

    Parameters
    ----------
    counts
        The table from `relays.failure_map`.
    ax
        The axes to draw on. By default a new figure is made.
    """
    ax = style.axes(ax)
    colours = ListedColormap(["#DCEBF5", "#F3BE96"])
    ax.pcolormesh(
        counts.columns, counts.index, counts, cmap=colours, norm=BoundaryNorm([0, 0.5, 1e9], 2), edgecolor="w"
    )
    for row, column in np.argwhere(counts.to_numpy()):
        place = counts.columns[column], counts.index[row]
        ax.annotate(str(counts.iat[row, column]), place, ha="center", va="center", size=7)
    ax.set(xlabel="error in inertia (%)", ylabel="error in damping (%)", aspect="equal")
    ax.grid(visible=False)
    return ax
