"""What the formulation and the fast path must agree on: the objective's terms, and where a recloser may stand."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gridlib.errors import InputError
from gridlib.network import Network
from gridlib.network.tree import ISOLATES, PROTECTS
from gridlib.reclosers.estate import AUTOMATED
from gridlib.reclosers.inputs import OBJECTIVES, Goal, Objective
from gridlib.reclosers.skeleton import Skeleton


def weights(network: Network, objective: Objective) -> list[float]:
    """What an hour or an interruption at each element adds to the objective."""
    if objective not in OBJECTIVES:
        raise InputError(f'the objective is "{objective}", but must be one of: {", ".join(OBJECTIVES)}.')
    column = "load_kw" if objective == "ens" else "customers"
    values = network.tree.column(column)
    if not (total := math.fsum(values)):
        raise InputError(f"no node has any {column}, so {objective.upper()} is 0 wherever the reclosers go.")
    return values if objective == "ens" else [value / total for value in values]


def only_protection_matters(network: Network, objective: Objective) -> bool:
    """True for SAIFI; and for the others if nothing can be switched, so that everyone awaits the repair."""
    tree = network.tree
    return objective == "saifi" or not (tree.ties or any(gate & ISOLATES and not gate & PROTECTS for gate in tree.gate))


def exposure(network: Network, objective: Objective) -> list[float]:
    """Where only protection matters, what each element's failures cost for each unit of weight interrupted."""
    tree = network.tree
    hours = [1.0] * len(tree) if objective == "saifi" else tree.column("repair_h")
    return [rate * hour for rate, hour in zip(tree.failure_rate, hours, strict=True)]


def exchange_rate(goal: Goal, base_saifi: float) -> float:
    """The dollars of overspend that weigh as much as a SAIFI of 1."""
    return goal.usd_per_saifi or goal.cost_usd / max(base_saifi, 1e-9)


def is_candidate(skeleton: Skeleton, gates: Sequence[int], vertex: int) -> bool:
    """Whether a recloser may stand above a vertex: anywhere that has no automated device for good."""
    return skeleton.can_hold_device(vertex) and gates[vertex] & AUTOMATED != AUTOMATED
