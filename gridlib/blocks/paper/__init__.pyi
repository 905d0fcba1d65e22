from . import heuristics, original, pareto, reduction

__all__ = [
    "heuristics", "original", "pareto", "reduction",
]  # fmt: skip
