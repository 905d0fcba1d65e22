"""A placement problem in the terms of the dynamic programmes: what each vertex's faults cost, and where devices may go.

A cost is for each unit of weight that is interrupted, in a year.
"""

from __future__ import annotations

from typing import NamedTuple

from gridlib.network.tree import PROTECTS, RECLOSER, RECLOSES
from gridlib.reclosers.algorithms.skeleton import Skeleton
from gridlib.reclosers.inputs import Objective, Policy


class Terms(NamedTuple):
    """Each list has an entry for each vertex."""

    if_reclosed: list[float]  # The cost of its temporary faults, if the device that clears them recloses.
    if_left_open: list[float]  # And if it does not.
    beyond_fuse: list[float]  # The cost of all its faults to the loads between a saved fuse and the recloser.
    room: list[int]  # A new recloser may stand above it, if it makes no more than this many new ones in series.
    fuse_saving: bool
    counts_series: bool

    @property
    def reclosing_matters(self) -> bool:
        """Whether a recloser differs at all from a fuse or a breaker."""
        return self.fuse_saving or any(self.if_reclosed) or any(self.if_left_open)


def list_terms(skeleton: Skeleton, objective: Objective, policy: Policy, count: int) -> Terms:
    """The terms for at most `count` new reclosers. Each of the policy's sites must have a vertex to itself."""
    tree = skeleton.tree
    lasts = [1.0] * len(tree) if objective == "saifi" else tree.column("switching_h")
    momentary = [policy.momentary_weight * rate for rate in tree.temporary_rate]
    sustained = [rate * length for rate, length in zip(tree.temporary_rate, lasts, strict=True)]
    of_any_fault = [
        cost + policy.momentary_weight * rate for cost, rate in zip(momentary, tree.failure_rate, strict=True)
    ]
    terms = Terms(
        skeleton.own(momentary),
        skeleton.own(sustained),
        skeleton.own(of_any_fault),
        room=[count] * len(skeleton) if policy.max_in_series is None else _room(skeleton, policy.max_in_series),
        fuse_saving=policy.fuse_saving and (any(of_any_fault) or any(sustained)),
        counts_series=policy.max_in_series is not None,
    )
    no_gain = RECLOSES if terms.reclosing_matters else PROTECTS
    allowed = None if policy.sites is None else set(policy.sites)
    is_site = [
        skeleton.can_hold_device(vertex)
        and not gate & no_gain
        and (allowed is None or skeleton.site(vertex) in allowed)
        for vertex, gate in enumerate(skeleton.gate)
    ]
    return terms._replace(room=[min(room, count) * may for room, may in zip(terms.room, is_site, strict=True)])


def _room(skeleton: Skeleton, max_in_series: int) -> list[int]:
    """What the present reclosers leave, on the fullest path from a source through each vertex."""
    present: list[int] = []
    for above, gate in zip(skeleton.parent, skeleton.gate, strict=True):
        present.append(bool(gate & RECLOSER) + (present[above] if above >= 0 else 0))
    for vertex in reversed(range(len(skeleton))):
        if (above := skeleton.parent[vertex]) >= 0:
            present[above] = max(present[above], present[vertex])
    return [max(0, max_in_series - count) for count in present]
