from . import heuristics, optima, original, pareto, reduction

__all__ = [
    "heuristics", "optima", "original", "pareto", "reduction",
]  # fmt: skip
