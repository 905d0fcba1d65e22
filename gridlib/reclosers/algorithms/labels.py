"""Dynamic programming over a tree when isolation matters as well as protection.

A *label* sums up one way of placing devices below a vertex, in the few numbers that the rest of the
network can feel. Labels of sibling branches are combined, and one is dropped once another is sure to do
as well whatever is decided elsewhere. If too many remain, neighbours are replaced by a label that has the
best of each. The search is then a relaxation: its value is still a lower bound.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled

COLUMNS = 8
COST, UNPROTECTED, UNISOLATED, EXPOSED, STRANDED, NEED, NO_SUPPLY, BEYOND_FUSE = range(COLUMNS)
"""The columns of a label. In each, less is better.

COST: what the failures below cost the loads below.
UNPROTECTED: the failures below that no device below clears; each costs this much per unit of weight interrupted.
UNISOLATED: the same for those that no device below isolates, and per unit of weight that cannot be restored.
EXPOSED: the weight below that a failure in the top zone leaves unrestored.
STRANDED: the part of that which would stay so even if the top zone could supply itself.
NEED: the top zone's load less its generation.
NO_SUPPLY: minus the best supply that it can draw on, or infinity if there is none.
BEYOND_FUSE: what UNPROTECTED will become above the next fuse, if a recloser saves that fuse.
"""

ADDED, KEPT, SHAPE = range(3)
"""The columns of a label's key. Only labels with equal keys are compared.

ADDED counts its devices, KEPT those of them that stay at their present sites, and SHAPE is explained in `isolation`.
"""


class Sensitivity(NamedTuple):
    """The most that the rest of the network can multiply a difference in each column by."""

    unprotected: float
    unisolated: float
    exposed: float
    beyond_fuse: float = 0.0


FINAL = Sensitivity(0.0, 0.0, 0.0)
"""At a source nothing is left to decide, so only the cost counts."""


@dataclass(frozen=True, eq=False)
class Origin:
    """For each label: its row in each of `sources` or else -1, and whether it put a device at `vertex`."""

    sources: tuple[Origin, ...] = ()
    rows: tuple[Ints, ...] = ()
    vertex: int = -1
    placed: Records | None = None

    def devices(self, row: int) -> list[int]:
        """The vertices at which one label has a device."""
        found = []
        stack = [(self, row)]
        while stack:
            origin, at = stack.pop()
            if origin.placed is not None and origin.placed[at]:
                found.append(origin.vertex)
            sources = zip(origin.sources, origin.rows, strict=True)
            stack += [(source, int(rows[at])) for source, rows in sources if rows[at] >= 0]
        return sorted(found)

    def take(self, rows: Ints) -> Origin:
        """The origin of some of the labels."""
        placed = None if self.placed is None else self.placed[rows]
        return Origin(self.sources, tuple(r[rows].astype(np.int32) for r in self.rows), self.vertex, placed)


class Labels(NamedTuple):
    """One row for each label. `weight` is all the weight below the vertex."""

    keys: Ints
    values: Floats
    origin: Origin
    weight: float


def single(
    weight: float = 0.0,
    *,
    unprotected: float = 0.0,
    unisolated: float = 0.0,
    need: float = 0.0,
    no_supply: float = 0.0,
    beyond_fuse: float = 0.0,
) -> Labels:
    """The one label of a vertex on its own, where each of its failures reaches all its weight."""
    values = np.zeros((1, COLUMNS))
    values[0, COST] = (unprotected + unisolated) * weight
    values[0, UNPROTECTED] = unprotected
    values[0, UNISOLATED] = unisolated
    values[0, EXPOSED] = weight
    values[0, NEED] = need
    values[0, NO_SUPPLY] = no_supply
    values[0, BEYOND_FUSE] = beyond_fuse
    return Labels(np.zeros((1, 3), dtype=np.int64), values, Origin(), weight)


def combine(one: Labels, other: Labels, most_added: int) -> Labels:
    """Every pair of labels of two parts of a zone. The failures of each now reach the loads of the other."""
    left, right = np.nonzero(one.keys[:, None, ADDED] + other.keys[None, :, ADDED] <= most_added)
    a = one.values[left]
    b = other.values[right]
    values = a + b
    values[:, COST] += a[:, UNPROTECTED] * other.weight + b[:, UNPROTECTED] * one.weight
    values[:, COST] += a[:, UNISOLATED] * b[:, EXPOSED] + b[:, UNISOLATED] * a[:, EXPOSED]
    values[:, NO_SUPPLY] = np.minimum(a[:, NO_SUPPLY], b[:, NO_SUPPLY])
    origin = Origin((one.origin, other.origin), (left, right))
    return Labels(one.keys[left] + other.keys[right], values, origin, one.weight + other.weight)


def with_choice(plain: Labels, with_device: Labels, vertex: int, most_added: int) -> Labels:
    """The labels that leave the site above `vertex` as it is, and those that put a device there."""
    affordable = np.flatnonzero(with_device.keys[:, ADDED] < most_added)
    keys = np.vstack([plain.keys, with_device.keys[affordable]])
    keys[len(plain.keys) :, ADDED] += 1
    rows = np.concatenate([np.arange(len(plain.keys)), affordable])
    placed = np.arange(len(rows)) >= len(plain.keys)
    by_source = np.where(placed, -1, rows), np.where(placed, rows, -1)
    origin = Origin((plain.origin, with_device.origin), by_source, vertex, placed)
    return Labels(keys, np.vstack([plain.values, with_device.values[affordable]]), origin, plain.weight)


def prune(labels: Labels, sensitivity: Sensitivity) -> Labels:
    """Drop each label that another with the same key is sure to match."""
    if len(labels.keys) == 1:
        return labels
    values = labels.values
    key = _packed(labels.keys)
    rows = _undominated(
        np.lexsort((values[:, UNPROTECTED:NO_SUPPLY].sum(axis=1), values[:, COST], key)), key, values, sensitivity
    )
    return Labels(labels.keys[rows], values[rows], labels.origin.take(rows), labels.weight)


def _packed(keys: Ints) -> Ints:
    return np.asarray(keys @ np.array([1, 1 << 20, 1 << 36]))


@compiled
def _undominated(order: Ints, key: Ints, values: Floats, sensitivity: Sensitivity) -> Ints:
    kept = np.empty(len(order), dtype=np.int64)
    first = 0
    count = 0
    for row in order:
        if count and key[kept[count - 1]] != key[row]:
            first = count
        for place in range(count - 1, first - 1, -1):
            rival = kept[place]
            if values[rival, NEED] > values[row, NEED] or values[rival, NO_SUPPLY] > values[row, NO_SUPPLY]:
                continue
            exposed = max(
                values[rival, EXPOSED] - values[row, EXPOSED], values[rival, STRANDED] - values[row, STRANDED]
            )
            at_worst = (
                values[rival, COST]
                + sensitivity.unprotected * max(0.0, values[rival, UNPROTECTED] - values[row, UNPROTECTED])
                + sensitivity.unisolated * max(0.0, values[rival, UNISOLATED] - values[row, UNISOLATED])
                + sensitivity.exposed * max(0.0, exposed)
                + sensitivity.beyond_fuse * max(0.0, values[rival, BEYOND_FUSE] - values[row, BEYOND_FUSE])
            )
            if at_worst <= values[row, COST] * (1 + 1e-13):
                break
        else:
            kept[count] = row
            count += 1
    return kept[:count]


def thin(labels: Labels, sensitivity: Sensitivity, most: int) -> Labels:
    """Merge labels that are close, more and more coarsely, until at most `most` remain or each key has one."""
    key = _packed(labels.keys)
    values = labels.values
    unprotected, unisolated, exposed, beyond_fuse = sensitivity
    scale = np.array([1.0, unprotected, unisolated, exposed, exposed, 0.0, 0.0, beyond_fuse])
    finite = np.where(np.isfinite(values), values, 0.0)
    worth = finite * scale
    worth[:, NEED] = finite[:, NEED] * np.ptp(worth, axis=0).max() / max(np.ptp(finite[:, NEED]), 1e-9)
    cell = max(float(np.ptp(worth, axis=0).max()), 1e-12) / 4096
    spread = np.random.default_rng(0).integers(1, 2**62, size=8) | 1
    kinds = np.unique(
        np.column_stack([key, np.isinf(values[:, NEED]), np.minimum(values[:, NO_SUPPLY], 1)]),
        axis=0,
        return_inverse=True,
    )[1]
    for _ in range(30):
        cells = np.floor((worth - worth.min(axis=0)) / cell).astype(np.int64)
        group = np.unique(cells @ spread[:COLUMNS], return_inverse=True)[1] * len(key) + kinds.ravel()
        if len(np.unique(group)) <= most:
            break
        cell *= 1.5
    order = np.lexsort((worth.sum(axis=1), group))
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    merged = np.minimum.reduceat(values[order], starts)
    return Labels(labels.keys[order[starts]], merged, labels.origin.take(order[starts]), labels.weight)
