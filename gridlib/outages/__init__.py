"""Part IV: in what order should a crew switch? After Koppen (2020).

`simulate` follows one fault and `rate` all of them, under one of `PLANNERS` or a planner of your own.
The planners' Pyomo model is `build` and then `solve`. Figures are in `gridlib.outages.plots`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridlib.outages.control_room import Planner, Situation
from gridlib.outages.inputs import Action, Outage, Procedure
from gridlib.outages.mix import Mix, Prices, Purchase, best_mix
from gridlib.outages.planners import SwitchPlanner
from gridlib.outages.problem import VARIANTS, Variant
from gridlib.outages.routes import route, with_indicators
from gridlib.outages.simulator import PLANNERS, Rating, overloaded_lines, rate, simulate, sweep

if TYPE_CHECKING:
    from gridlib.outages.formulation import build, solve

__all__ = [
    "PLANNERS", "VARIANTS", "Action", "Mix", "Outage", "Planner", "Prices", "Procedure", "Purchase", "Rating",
    "Situation", "SwitchPlanner", "Variant", "best_mix", "build", "overloaded_lines", "rate", "route", "simulate",
    "solve", "sweep", "with_indicators",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """The model's names load on first use, since the commands need no Pyomo and it is slow to import."""
    if name in __all__:
        return getattr(import_module("gridlib.outages.formulation"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
