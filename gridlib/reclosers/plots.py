"""Figures of the recloser study. Each draws on the `ax` given, or on a new one, and returns it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gridlib import style
from gridlib.network import Network
from gridlib.network.diagram import draw, positions
from gridlib.reclosers.goals import Plan, pareto_front
from gridlib.reclosers.search import Placement
from gridlib.reclosers.simulator import Reliability

__all__ = ["curve", "front", "load_points", "plan"]

UNITS = {"saifi": "SAIFI (a year)", "saidi": "SAIDI (hours a year)", "ens": "ENS (kWh a year)"}


def load_points(network: Network, reliability: Reliability, ax: Axes | None = None) -> Axes:
    """The network, with each load point coloured by its hours without power.

    Parameters
    ----------
    network
        The distribution network.
    reliability
        Its indices, from `simulate`.
    ax
        The axes to draw on. By default a new figure is made.
    """
    ax = draw(network, ax)
    at = positions(network)
    points = reliability.load_points
    x, y = np.array([at[point.node] for point in points]).reshape(-1, 2).T
    size = float(np.clip(1500 / max(len(points), 1), 7, 55))
    dots = ax.scatter(x, y, size, [point.outage_h for point in points], cmap="viridis_r", linewidths=0, zorder=3.06)
    ax.figure.colorbar(dots, ax=ax, label="hours without power a year", shrink=0.8)
    return ax


def plan(chosen: Plan, today: Network, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """A plan's reclosers and its restorable area, on the network.

    Parameters
    ----------
    chosen
        The plan.
    today
        The network before the plan. A recloser that is not at one of its sites is marked as new.
    ax
        The axes to draw on. By default a new figure is made.
    legend
        Whether to add a legend.
    """
    new = set(chosen.reclosers) - set(today.sites("recloser"))
    kept = chosen.network.without("recloser").adding("recloser", sorted(set(chosen.network.sites("recloser")) - new))
    return draw(kept, ax, new=sorted(new), areas={"can be restored": chosen.areas.nodes}, legend=legend)


def curve(placements: Sequence[Placement], ax: Axes | None = None, label: str | None = None) -> Axes:
    """The objective against the number of reclosers added, with the bound wherever it is lower.

    Parameters
    ----------
    placements
        The placements from `reclosers.curve`.
    ax
        The axes to draw on. By default a new figure is made.
    label
        The name in the legend.
    """
    ax = style.axes(ax)
    marker = "o" if len(placements) <= 40 else ""
    (line,) = ax.plot([p.value for p in placements], marker=marker, markersize=4, label=label)
    if any(p.status != "optimal" for p in placements):
        ax.plot([p.bound for p in placements], "--", color=line.get_color(), linewidth=1, label="proved bound")
        ax.legend()
    ax.set(xlabel="reclosers added", ylabel=UNITS[placements[0].objective])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def front(candidates: Sequence[Plan], ax: Axes | None = None, marked: Mapping[str, Plan] | None = None) -> Axes:
    """The Pareto front of cost against SAIFI, with some plans marked on it.

    Parameters
    ----------
    candidates
        Plans, such as those from `plans`.
    ax
        The axes to draw on. By default a new figure is made.
    marked
        Plans to point out, by the name that each has in the legend.
    """
    ax = style.axes(ax)
    best = pareto_front(candidates)
    ax.step(
        [p.cost_usd / 1000 for p in best],
        [p.saifi for p in best],
        "o-",
        where="post",
        markersize=4,
        label="Pareto front",
    )
    colours = (style.RED, style.GREEN, style.PURPLE, style.ORANGE, "black")
    for number, (name, chosen) in enumerate((marked or {}).items()):
        look = {"marker": "sD^vp"[number % 5], "color": colours[number % 5], "label": style.literal(name)}
        ax.plot(chosen.cost_usd / 1000, chosen.saifi, linestyle="", markersize=11, fillstyle="none", mew=1.6, **look)  # type: ignore[arg-type]
    ax.set(xlabel="cost (thousands of dollars)", ylabel=UNITS["saifi"])
    ax.legend()
    return ax
