from . import bilevel, paper, plots
from .algorithms.bounds import least_shed_mwh, max_flow_bound_mwh
from .formulation import build
from .inputs import Delays, Goals, Grid, Line, Problem, Unit
from .investment import try_sites
from .milp import Solution, put_in_mpec, solve, solve_mpec
from .mpec import MpecSplit, split_by_mpec
from .paper.methods import iterate
from .search import Aims, Split, split
from .simulator import Dispatch, nearest_split, simulate
from .storms import replay_in_storms, sample_storms

__all__ = [
    "Aims", "Delays", "Dispatch", "Goals", "Grid", "Line", "MpecSplit", "Problem", "Solution", "Split", "Unit",
    "bilevel", "build", "iterate", "least_shed_mwh", "max_flow_bound_mwh", "nearest_split", "paper", "plots",
    "put_in_mpec", "replay_in_storms", "sample_storms", "simulate", "solve", "solve_mpec", "split", "split_by_mpec",
    "try_sites",
]  # fmt: skip
