"""Part V: how should a dark grid be split for restart? After Abbasi, Barati and Lim.

`split` is the fast path, and `simulate` judges any split. `build` makes the paper's model, for `solve` or
`solve_mpec`. Figures are in `gridlib.blackstart.plots`, and the KKT conditions in `gridlib.blackstart.bilevel`.
"""

from gridlib.blackstart.bounds import least_shed_mwh
from gridlib.blackstart.formulation import build
from gridlib.blackstart.inputs import Delays, Goals, Grid, Line, Problem, Unit
from gridlib.blackstart.investment import try_sites
from gridlib.blackstart.milp import Solution, iterate, put_in_mpec, solve, solve_mpec
from gridlib.blackstart.search import Aims, Plan, split
from gridlib.blackstart.simulator import Dispatch, nearest_split, simulate
from gridlib.blackstart.storms import sample_storms, weather

__all__ = [
    "Aims", "Delays", "Dispatch", "Goals", "Grid", "Line", "Plan", "Problem", "Solution", "Unit", "build", "iterate",
    "least_shed_mwh", "nearest_split", "put_in_mpec", "sample_storms", "simulate", "solve", "solve_mpec", "split",
    "try_sites", "weather",
]  # fmt: skip
