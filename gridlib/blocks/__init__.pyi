from . import paper, plots
from .comparison import Change, Similarity, changes, similarity
from .formulation import build
from .inputs import Demand, Feeder, Problem, Relay, Scheme
from .milp import Solution, solve, two_stage
from .paper.cases import stand_in
from .search import Allocation, fewest_violations, front, select
from .simulator import Replay, simulate

__all__ = [
    "Allocation", "Change", "Demand", "Feeder", "Problem", "Relay", "Replay", "Scheme", "Similarity", "Solution",
    "build", "changes", "fewest_violations", "front", "paper", "plots", "select", "similarity", "simulate", "solve",
    "stand_in", "two_stage",
]  # fmt: skip
