"""Part II: which feeders should make up each load-shedding block? After Burdett, Edwards and Boland (2016).

`select` is the fast path, and `simulate` judges any selection. `build` makes the bi-objective model, for
`solve`. The paper's other methods are in `original`, `reduction`, `pareto` and `heuristics`, and figures in `plots`.
"""

from gridlib.blocks.comparison import Change, Similarity, changes, similarity
from gridlib.blocks.formulation import build
from gridlib.blocks.inputs import Demand, Feeder, Problem, Relay, Scheme
from gridlib.blocks.milp import Solution, solve, two_stage
from gridlib.blocks.mixture import stand_in
from gridlib.blocks.search import Plan, fewest_violations, front, select
from gridlib.blocks.simulator import Replay, simulate

__all__ = [
    "Change", "Demand", "Feeder", "Plan", "Problem", "Relay", "Replay", "Scheme", "Similarity", "Solution", "build",
    "changes", "fewest_violations", "front", "select", "similarity", "simulate", "solve", "stand_in", "two_stage",
]  # fmt: skip
