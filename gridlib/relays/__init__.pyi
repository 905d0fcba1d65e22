from . import paper, plots
from .algorithms.relaxation import lower_bound_pct
from .bounds import shed_range_pct, steady_state_bound_pct
from .contingencies import distinct, list_contingencies, lose, reweigh
from .formulation import build
from .inputs import Contingency, Criteria, Governor, Limit, Settings, Stage, System, Trigger, Unit
from .margins import failure_map, margin_pct
from .milp import Solution, optimise, search_same_problem, solve, start_from
from .paper.conventional import Practice, Trial, order_by_offers, set_conventionally, shed_whole_loads
from .paper.printed import build_printed
from .paper.selection import Pass, select_contingencies
from .rules import Choices, Rules
from .search import Design, Failure, design, design_by_stage_count
from .simulator import Report, Trajectory, Verdict, check, judge, simulate

__all__ = [
    "Choices", "Contingency", "Criteria", "Design", "Failure", "Governor", "Limit", "Pass", "Practice", "Report",
    "Rules", "Settings", "Solution", "Stage", "System", "Trajectory", "Trial", "Trigger", "Unit", "Verdict", "build",
    "build_printed", "check", "design", "design_by_stage_count", "distinct", "failure_map", "judge",
    "list_contingencies", "lose", "lower_bound_pct", "margin_pct", "optimise", "order_by_offers", "paper", "plots",
    "reweigh", "search_same_problem", "select_contingencies", "set_conventionally", "shed_range_pct",
    "shed_whole_loads", "simulate", "solve", "start_from", "steady_state_bound_pct",
]  # fmt: skip
