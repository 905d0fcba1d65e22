from . import paper, plots
from .algorithms.ordering import largest_first, quickest
from .control_room import Planner, Situation
from .formulation import build
from .inputs import Procedure
from .milp import Solution, solve, solve_problem
from .mix import Mix, Prices, Purchase, best_mix
from .paper.cases import route, with_indicators
from .planners import SwitchPlanner
from .problem import VARIANTS, Answer, Problem, Score, Variant
from .sheet import Action, Outage
from .simulator import PLANNERS, Rating, overloaded_lines, rate, simulate, sweep
from .topology import Joint, Topology, Wiring, Zones

__all__ = [
    "PLANNERS",
    "VARIANTS",
    "Action",
    "Answer",
    "Joint",
    "Mix",
    "Outage",
    "Planner",
    "Prices",
    "Problem",
    "Procedure",
    "Purchase",
    "Rating",
    "Score",
    "Situation",
    "Solution",
    "SwitchPlanner",
    "Topology",
    "Variant",
    "Wiring",
    "Zones",
    "best_mix",
    "build",
    "largest_first",
    "overloaded_lines",
    "paper",
    "plots",
    "quickest",
    "rate",
    "route",
    "simulate",
    "solve",
    "solve_problem",
    "sweep",
    "with_indicators",
]  # fmt: skip
