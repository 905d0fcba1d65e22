from . import paper, plots
from .areas import Areas, restore_areas
from .flow import voltages_pu
from .formulation import Form, build_placement
from .goals import Compromise, Plan, choose, evaluate, meet_goal, pareto_front, plans
from .inputs import Goal, Limits, Policy, Prices
from .milp import Solution, build, reliability_goal, solve, start_from, vertex_at
from .restoration import Supply, after_fault
from .search import Placement, curve, place
from .simulator import LoadPoint, Reliability, simulate

__all__ = [
    "Areas", "Compromise", "Form", "Goal", "Limits", "LoadPoint", "Placement", "Plan", "Policy", "Prices",
    "Reliability", "Solution", "Supply", "after_fault", "build", "build_placement", "choose", "curve", "evaluate",
    "meet_goal", "paper", "pareto_front", "place", "plans", "plots", "reliability_goal", "restore_areas",
    "simulate", "solve", "start_from", "vertex_at", "voltages_pu",
]  # fmt: skip
