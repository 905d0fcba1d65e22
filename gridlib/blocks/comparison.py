"""How alike two selections are (section 6.4), and what it takes to go from one to the other."""

from __future__ import annotations

from typing import NamedTuple

from gridlib.blocks.inputs import Problem, Relay, Selection


class Similarity(NamedTuple):
    """How alike two selections are, on scales from 0 to 1.

    Attributes
    ----------
    flexible
        The paper's score for flexible relays. It is the share of all pairs of a feeder and a block on which the two
        selections agree. Pairs that neither has count as agreement.
    inflexible
        The same for inflexible relays.
    mean
        The mean of those two.
    block
        The same score for relays of either kind.
    jaccard_blocks
        The Jaccard index of those pairs. It counts only the pairs that at least one selection has.
    jaccard_feeders
        The Jaccard index of the feeders alone.
    """

    flexible: float
    inflexible: float
    mean: float
    block: float
    jaccard_blocks: float
    jaccard_feeders: float


class Change(NamedTuple):
    """A relay to fit, to remove or to set anew.

    Attributes
    ----------
    feeder
        The feeder's name.
    before
        Its relay in the first selection, or None.
    after
        Its relay in the second selection, or None.
    """

    feeder: str
    before: Relay | None
    after: Relay | None


def similarity(problem: Problem, one: Selection, other: Selection) -> Similarity:
    """(31) to (34); and the Jaccard index of the pairs of feeder and block, and of the feeders alone.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    one, other
        The two selections.
    """
    cells = len(problem.feeders) * len(problem.scheme.targets_pct)

    def pairs(*kinds: bool) -> list[set[object]]:
        return [{(name, block) for name, (block, kind) in each.items() if kind in kinds} for each in (one, other)]

    def agreement(first: set[object], second: set[object]) -> float:
        return 1 - len(first ^ second) / cells

    def jaccard(first: set[object], second: set[object]) -> float:
        return len(first & second) / len(first | second) if first | second else 1.0

    flexible = agreement(*pairs(True))
    inflexible = agreement(*pairs(False))
    either = pairs(True, False)
    return Similarity(
        flexible,
        inflexible,
        (flexible + inflexible) / 2,
        agreement(*either),
        jaccard(*either),
        jaccard({*one}, {*other}),
    )


def changes(before: Selection, after: Selection) -> list[Change]:
    """Every feeder whose relay differs, by name.

    Parameters
    ----------
    before, after
        The two selections.
    """
    return [Change(n, before.get(n), after.get(n)) for n in sorted({*before, *after}) if before.get(n) != after.get(n)]
