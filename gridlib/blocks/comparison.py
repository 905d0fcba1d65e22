"""How alike two selections are (section 6.4), and what it takes to go from one to the other."""

from __future__ import annotations

from typing import NamedTuple

from gridlib.blocks.inputs import Problem, Relay, Selection


class Similarity(NamedTuple):
    """The paper's four scores count agreeing zeros too. A Jaccard index counts only what either selection has."""

    flexible: float
    inflexible: float
    mean: float
    block: float
    jaccard_blocks: float
    jaccard_feeders: float


class Change(NamedTuple):
    """A relay to fit, to remove or to set anew. None is no relay."""

    feeder: str
    before: Relay | None
    after: Relay | None


def similarity(problem: Problem, one: Selection, other: Selection) -> Similarity:
    """(31) to (34); and the Jaccard index of the pairs of feeder and block, and of the feeders alone."""
    cells = len(problem.feeders) * len(problem.scheme.targets_pct)

    def pairs(*kinds: bool) -> list[set[object]]:
        return [{(name, block) for name, (block, kind) in each.items() if kind in kinds} for each in (one, other)]

    def agreement(first: set[object], second: set[object]) -> float:
        return 1 - len(first ^ second) / cells

    def jaccard(first: set[object], second: set[object]) -> float:
        return len(first & second) / len(first | second) if first | second else 1.0

    flexible, inflexible, either = agreement(*pairs(True)), agreement(*pairs(False)), pairs(True, False)
    return Similarity(
        flexible,
        inflexible,
        (flexible + inflexible) / 2,
        agreement(*either),
        jaccard(*either),
        jaccard({*one}, {*other}),
    )


def changes(before: Selection, after: Selection) -> list[Change]:
    """Every feeder whose relay differs, by name."""
    return [Change(n, before.get(n), after.get(n)) for n in sorted({*before, *after}) if before.get(n) != after.get(n)]
