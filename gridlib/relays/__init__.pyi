from . import paper, plots
from .bounds import shed_range_pct, steady_state_bound_pct
from .contingencies import distinct, list_contingencies, lose, lose_share, reweigh
from .criteria import Criteria, EnvelopeRow, Limit, prc_006, thesis_table_1
from .formulation import build
from .inputs import Contingency, Governor, Settings, Stage, System, Trigger, Unit
from .margins import failure_map, margin_pct
from .milp import Solution, optimise, search_same_problem, solve, start_from
from .multimachine import Swings, Transmission, check_machines, simulate_machines
from .paper.conventional import Practice, Trial, order_by_offers, set_conventionally, shed_whole_loads
from .paper.printed import build_printed
from .paper.selection import Pass, select_contingencies
from .rules import Choices, Rules
from .search import Design, Failure, design, design_by_stage_count, lower_bound_pct
from .simulator import Report, Trajectory, Verdict, check, judge, simulate

__all__ = [
    "Choices", "Contingency", "Criteria", "Design", "EnvelopeRow", "Failure", "Governor", "Limit", "Pass", "Practice",
    "Report", "Rules", "Settings", "Solution", "Stage", "Swings", "System", "Trajectory", "Transmission", "Trial",
    "Trigger", "Unit", "Verdict", "build", "build_printed", "check", "check_machines", "design",
    "design_by_stage_count", "distinct", "failure_map", "judge", "list_contingencies", "lose", "lose_share",
    "lower_bound_pct", "margin_pct", "optimise", "order_by_offers", "paper", "plots", "prc_006", "reweigh",
    "search_same_problem", "select_contingencies", "set_conventionally", "shed_range_pct", "shed_whole_loads",
    "simulate", "simulate_machines", "solve", "start_from", "steady_state_bound_pct", "thesis_table_1",
]  # fmt: skip
