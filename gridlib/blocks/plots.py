"""Figures for the blocks. Each takes an `ax` and returns it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import StrMethodFormatter

from gridlib import style
from gridlib.blocks.simulator import Replay

__all__ = ["front", "share", "violations"]


def share(replay: Replay, block: int, ax: Axes | None = None) -> Axes:
    """One block's share of the demand through the year, in its band, with a mark at each violation.

    Parameters
    ----------
    replay
        A selection's shares and violations, from `simulate`.
    block
        The block, counted from 1.
    ax
        The axes to draw on. By default a new figure is made.
    """
    ax = style.axes(ax)
    scheme = replay.problem.scheme
    times = replay.problem.demand.times
    target = scheme.targets_pct[block - 1]
    whole = replay.share_pct[:, block - 1]
    parts = {"": (whole, target, style.BLUE)}
    if scheme.flexible_targets_pct:
        flexible = replay.flexible_pct[:, block - 1]
        part = scheme.flexible_targets_pct[block - 1]
        parts = {
            "inflexible": (whole - flexible, target - part, style.BLUE),
            "flexible": (flexible, part, style.PURPLE),
        }
    is_out = replay.violated[:, block - 1]
    for name, (values, middle, colour) in parts.items():
        ax.axhspan(middle - scheme.tolerance_pct, middle + scheme.tolerance_pct, color=style.GREEN, alpha=0.14, lw=0)
        ax.plot(times, values, color=colour, lw=0.3 if len(times) > 500 else 1.4, label=name, rasterized=True)
        ax.plot(times[is_out], values[is_out], ".", color=style.RED, ms=3, rasterized=True)
    if len(parts) > 1:
        ax.legend(ncols=2, loc="center right")
    ax.set(ylabel=f"block {block} (%)", xmargin=0.01)
    _time_axis(ax, replay)
    return ax


def violations(replay: Replay, ax: Axes | None = None) -> Axes:
    """When violations happen: by date and time of day, or by period and block if the periods have no dates.

    Parameters
    ----------
    replay
        A selection's shares and violations, from `simulate`.
    ax
        The axes to draw on. By default a new figure is made.
    """
    ax = style.axes(ax)
    times = replay.problem.demand.times
    when, group = np.nonzero(replay.violated)
    is_dated = isinstance(times, pd.DatetimeIndex)
    stamps = pd.DatetimeIndex(times[when]) if is_dated else None
    height = group + 1 if stamps is None else np.asarray(stamps.hour + stamps.minute / 60)
    names = [f"block {b + 1}" for b in range(replay.share_pct.shape[1])] + list(replay.problem.regions)
    for n in np.unique(group):
        marker = "os^v"[n % 4]
        ax.scatter(
            times[when][group == n],
            height[group == n],
            9,
            marker=marker,
            label=style.literal(names[n]),
            rasterized=True,
        )
    ax.plot(times[[0, -1]], [1, 1], alpha=0)
    if len(when):
        ax.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    else:
        ax.text(0.5, 0.5, "no violations", ha="center", transform=ax.transAxes)
    zone = f" ({times.tz})" if isinstance(times, pd.DatetimeIndex) and times.tz else ""
    ax.set(ylabel=f"hour of the day{zone}" if is_dated else "block", xmargin=0.01)
    if is_dated:
        ax.set(ylim=(-0.5, 24), yticks=range(0, 25, 6))
    _time_axis(ax, replay)
    return ax


def front(counts: Sequence[float], costs: Sequence[float], ax: Axes | None = None, label: str = "") -> Axes:
    """Cost against violations. The scale is logarithmic if they span a wide range.

    Parameters
    ----------
    counts
        Each point's violations.
    costs
        Each point's cost.
    ax
        The axes to draw on. By default a new figure is made.
    label
        The name in the legend.
    """
    ax = style.axes(ax)
    ax.plot(counts, costs, "o-", label=label)
    if max(counts) > 200:
        ax.set_xscale("symlog", linthresh=10)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.set(xlabel="violations (block-periods)", ylabel="cost ($)")
    return ax


def _time_axis(ax: Axes, replay: Replay) -> None:
    if isinstance(replay.problem.demand.times, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    else:
        ax.set_xlabel("period")
