"""Part III: where should reclosers go? After Ferreira et al.

`simulate` judges a network, and `place` and `curve` add reclosers to it. The paper's goal programme is
`meet_goal`, or in Pyomo `build` and then `solve`. Figures are in `gridlib.reclosers.plots`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridlib.reclosers.inputs import Goal, Limits, Prices
from gridlib.reclosers.simulator import LoadPoint, Reliability, simulate

if TYPE_CHECKING:
    from gridlib.reclosers.areas import Areas, restore_areas
    from gridlib.reclosers.flow import voltages_pu
    from gridlib.reclosers.goals import Choice, Plan, choose, evaluate, meet_goal, pareto_front, plans
    from gridlib.reclosers.milp import (
        Form,
        Solution,
        build,
        build_placement,
        reliability_goal,
        solve,
        start_from,
        vertex_at,
    )
    from gridlib.reclosers.restoration import Supply, after_fault
    from gridlib.reclosers.search import Placement, curve, place

__all__ = [
    "Areas",
    "Choice",
    "Form",
    "Goal",
    "Limits",
    "LoadPoint",
    "Placement",
    "Plan",
    "Prices",
    "Reliability",
    "Solution",
    "Supply",
    "after_fault",
    "build",
    "build_placement",
    "choose",
    "curve",
    "evaluate",
    "meet_goal",
    "pareto_front",
    "place",
    "plans",
    "reliability_goal",
    "restore_areas",
    "simulate",
    "solve",
    "start_from",
    "vertex_at",
    "voltages_pu",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """The optimisers load on first use, since `simulate` needs neither Numba nor Pyomo and both are slow to import."""
    for room in ("search", "flow", "restoration", "areas", "goals", "milp") if name in __all__ else ():
        if hasattr(module := import_module(f"{__name__}.{room}"), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
