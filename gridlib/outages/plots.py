"""Figures of the outage study. Each draws on the `ax` given, or on a new one, and returns it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from gridlib import style
from gridlib.network import Network
from gridlib.network.diagram import Marks, draw
from gridlib.outages.sheet import Outage

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["after_step", "changes", "customers_without_power", "finding_map"]


def after_step(network: Network, outage: Outage, step: int, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """The network once a step is over: who is dark, who is back, what was switched, and where the fault is.

    Parameters
    ----------
    network
        The distribution network.
    outage
        One fault, from `simulate`.
    step
        The step, from 0 to 4.
    ax
        The axes to draw on. By default a new figure is made.
    legend
        Whether to add a legend.
    """
    done = [action for action in outage.actions if action.step <= step]
    back = {node for action in done for node in action.restored}
    state = {(a.line, a.node): a.action for a in done if a.line and a.node and a.action in ("trip", "open", "close")}
    line = next(line for line in network.lines if line.name == outage.fault)
    marks = [
        Marks("opened", [site for site, did in state.items() if did != "close"], "X", style.RED),
        Marks("closed", [site for site, did in state.items() if did == "close"], "o", style.GREEN),
        Marks("fault", [(line.name, None)], "d", "black"),
    ]
    areas = {"restored": back, "without power": set(outage.dark) - back}
    ax = draw(network, ax, areas=areas, marks=marks, legend=legend)
    ax.set_title(f"after step {step}, minute {done[-1].minute if done else 0:g}")
    return ax


def customers_without_power(network: Network, outages: Mapping[str, Outage], ax: Axes | None = None) -> Axes:
    """Customers without power against time. The area under each line is its customer minutes lost.

    Parameters
    ----------
    network
        The distribution network.
    outages
        Faults from `simulate`, by the name that each has in the legend.
    ax
        The axes to draw on. By default a new figure is made.
    """
    ax = style.axes(ax)
    customers = {node.name: node.customers for node in network.nodes}
    for (name, outage), dashes in zip(outages.items(), ("-", "--", "-.", ":") * len(outages), strict=False):
        back = np.cumsum([0, *(sum(customers[node] for node in action.restored) for action in outage.actions)])
        minutes = [0, *(a.minute for a in outage.actions)]
        dark = sum(customers[node] for node in outage.dark) - back
        label = f"{style.literal(name)}: {outage.cml:,.0f} customer minutes"
        (line,) = ax.step(minutes, dark, where="post", linestyle=dashes, label=label)
        ax.fill_between(minutes, dark, step="post", color=line.get_color(), alpha=0.1, linewidth=0)
    ax.set(xlabel="minutes after the fault", ylabel="customers without power", xlim=(0, None), ylim=(0, None))
    ax.legend()
    return ax


def changes(before: Sequence[float], after: Sequence[float], ax: Axes | None = None, *, relative: bool = True) -> Axes:
    """The thesis's histogram: how ECML changes, on the routes where it does.

    Parameters
    ----------
    before, after
        Each route's ECML under two planners, in customer minutes.
    ax
        The axes to draw on. By default a new figure is made.
    relative
        Whether to show the change in per cent, or in thousands of minutes.
    """
    ax = style.axes(ax)
    old = np.array(before)
    change = ((np.array(after) - old) / (old / 100 if relative else 1000))[~np.isclose(after, old, rtol=1e-9)]
    bins = (np.linspace(-1, 1, 21) * np.abs(change).max(initial=1.0)).tolist()
    for name, part, colour in (("lower", change[change < 0], style.BLUE), ("higher", change[change > 0], style.ORANGE)):
        ax.hist(part, bins, color=colour, label=f"{name} ({len(part)})")
    ax.set(xlabel=f"change in ECML ({'%' if relative else 'thousands of minutes'})", ylabel="routes")
    ax.legend()
    return ax


def finding_map(counts: pd.Series[Any], holds: pd.Series[bool], ax: Axes | None = None) -> Axes:
    """Where a finding holds. Both series are indexed by spare capacity and travel time.

    Parameters
    ----------
    counts
        Pairs: the routes on which the ECML is lower, and those on which it is higher.
    holds
        Whether the finding holds.
    ax
        The axes to draw on. By default a new figure is made.
    """
    ax = style.axes(ax)
    grid = holds.unstack()
    ax.imshow(
        grid.to_numpy(float), cmap=ListedColormap(["white", style.GREEN]), vmin=0, vmax=1, alpha=0.3, aspect="auto"
    )
    for row, scale in enumerate(grid.index):
        for column, travel_min in enumerate(grid.columns):
            lower, higher = counts[scale, travel_min]
            tick = "✓ " if holds[scale, travel_min] else ""
            ax.text(column, row, f"{tick}{lower} : {higher}", ha="center", va="center", size=9)
    ax.set_xticks(range(len(grid.columns)), [f"{minutes:g}" for minutes in grid.columns])
    ax.set_yticks(range(len(grid.index)), [f"{scale:g}" for scale in grid.index])
    ax.set(xlabel="travel time (min)", ylabel="spare capacity (times)")
    ax.grid(visible=False)
    return ax
