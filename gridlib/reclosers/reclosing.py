"""What reclosing does: temporary faults, momentary interruptions, and fuse saving.

A temporary fault vanishes once the line is without power. If the device that clears it recloses, everyone below that
device has a momentary interruption. Otherwise they have a sustained one, until somebody restores the device.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from gridlib.network import Network
from gridlib.network.tree import BREAKS, PROTECTS, RECLOSES, Tree


class Interruptions(NamedTuple):
    """What each element sees in a year."""

    sustained: list[float]
    outage_h: list[float]
    momentary: list[float]


def reclosing_interruptions(tree: Tree, *, fuse_saving: bool) -> Interruptions:
    """All that temporary faults cause, and the momentary interruptions that fuse saving adds to permanent faults."""
    protector = tree.heads(PROTECTS)
    breaker = tree.heads(BREAKS)
    sustained, outage_h, momentary = ([0.0] * len(tree) for _ in range(3))
    for element, rate in enumerate(tree.temporary_rate):
        is_saved = fuse_saving and tree.gate[breaker[element]] & RECLOSES
        first = breaker[element] if is_saved else protector[element]
        if tree.gate[first] & RECLOSES:
            momentary[first] += rate
        else:
            sustained[first] += rate
            outage_h[first] += rate * tree.records[element].switching_h
        if first != protector[element]:  # A permanent fault still blows the fuse, and below it that is what counts.
            momentary[first] += tree.failure_rate[element]
            momentary[protector[element]] -= tree.failure_rate[element]
    at_least_0 = [max(count, 0.0) for count in tree.above(momentary)]  # Rounding can leave a trace of a subtraction.
    return Interruptions(tree.above(sustained), tree.above(outage_h), at_least_0)


def without_temporary_faults(network: Network) -> Network:
    """The network as the paper's models see it."""
    return replace(
        network,
        nodes=tuple(replace(node, temporary_rate=0.0) for node in network.nodes),
        lines=tuple(replace(line, temporary_rate=0.0) for line in network.lines),
    )
