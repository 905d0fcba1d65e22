"""A stand-in for the paper's private feeder F1, grown from a seed.

What the paper publishes is matched: the counts and totals below. The rest is our guess, fixed before
any result was seen: one load point for each typical transformer, one conductor, a street-like shape,
generators at random load points, and reclosers where a planner with no optimiser might put them.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridlib.network import Device, Line, Network, Node
from gridlib.reclosers.inputs import Goal, Limits

NODES = 746
KV = 13.8
LENGTH_KM = 24.9
PEAK_KVA = 6810.0
RECLOSERS = 6
TIE_KW = 3262.0
FAILURES_A_YEAR = 0.2
CUSTOMERS_EACH = 50
PENETRATIONS_PCT = (0.0, 11.7, 22.0, 32.15, 42.3)
"""With 0 to 4 generators. The paper gives G3 and G4 only together, so they are taken as equal."""

TRANSFORMER_KVA = 112.5
R_OHM_PER_KM = 0.19
X_OHM_PER_KM = 0.39
TRUNK_SPANS = 130


class Scenario(NamedTuple):
    """A row of Table I.

    Parameters
    ----------
    generators
        The number of generators.
    cost_goal_usd
        The cost goal, in dollars.
    """

    generators: int
    cost_goal_usd: float

    @property
    def goal(self) -> Goal:
        """The goal as (19) has it, but normalised."""
        return Goal(self.cost_goal_usd, spend_all=True)


SCENARIOS = {
    1: Scenario(0, 32472),
    2: Scenario(1, 32472),
    3: Scenario(2, 32472),
    4: Scenario(4, 32472),
    5: Scenario(4, 38966),
}


def feeder(seed: int = 0, generators: int = 0) -> Network:
    """A stand-in for the paper's private feeder. Its 746 nodes include the sources F1 and F2.

    Parameters
    ----------
    seed
        The seed of the random numbers.
    generators
        How many of its four generators it has.
    """
    random = np.random.default_rng(seed)
    parent, points = _streets(random)
    children = np.bincount(parent[1:], minlength=len(parent))
    leaves = np.flatnonzero(children == 0)
    others = random.permutation(np.flatnonzero(children == 1)[1:])
    loaded = np.concatenate([leaves, others])[: round(PEAK_KVA / TRANSFORMER_KVA)]
    peak_kw = PEAK_KVA * Limits().power_factor
    sizes = random.choice([45, 75, 112.5, 150, 225], len(loaded))
    load_kw = dict(zip(loaded.tolist(), np.round(peak_kw * sizes / sizes.sum(), 2).tolist(), strict=True))
    offers_kw = np.round(np.diff(PENETRATIONS_PCT) / 100 * peak_kw, 1).tolist()
    generation_kw = dict(
        list(zip(random.choice(loaded, 4, replace=False).tolist(), offers_kw, strict=True))[:generators]
    )

    span_km = LENGTH_KM / (NODES - 1)
    names = ["F1", *(f"N{number}" for number in range(1, len(parent)))]
    nodes = [
        Node(
            name,
            source=not n,
            kv=KV,
            x=round(span_km * x, 4),
            y=round(span_km * y, 4),
            generation_kw=generation_kw.get(n, 0.0),
        )
        for n, (name, (x, y)) in enumerate(zip(names, points, strict=True))
    ]
    for number, kw in load_kw.items():
        nodes[number] = replace(nodes[number], customers=CUSTOMERS_EACH, load_kw=kw, failure_rate=FAILURES_A_YEAR)
    span = Line(
        "span", "a", "b", None, round(span_km, 6), round(R_OHM_PER_KM * span_km, 6), round(X_OHM_PER_KM * span_km, 6)
    )
    lines = [replace(span, name=f"L{n}", from_node=names[parent[n]], to_node=names[n]) for n in range(1, len(parent))]
    far_x, far_y = points[TRUNK_SPANS]
    nodes.append(Node("F2", source=True, kv=KV, x=round(span_km * (far_x + 1), 4), y=round(span_km * far_y, 4)))
    lines.append(replace(span, name="tie", from_node="F2", to_node=names[TRUNK_SPANS], capacity_kw=TIE_KW))
    devices = [Device("breaker", "L1", "F1"), Device("open", "tie", names[TRUNK_SPANS])]
    devices += [Device("recloser", f"L{n}", names[parent[n]]) for n in _by_rule_of_thumb(parent, list(load_kw))]
    return Network(tuple(nodes), tuple(lines), tuple(devices))


def _streets(random: np.random.Generator) -> tuple[list[int], list[tuple[float, float]]]:
    """A trunk that runs east, and side streets that leave it or each other at right angles and never touch."""
    parent = [-1]
    points = [(0.0, 0.0)]
    headings = [0.0]

    def extend(start: int, heading: float, spans: int, wander: float) -> None:
        new_points = []
        new_headings = []
        (x, y) = points[start]
        for step in range(min(spans, NODES - 1 - len(parent))):
            heading += random.normal(0, wander)
            x = x + math.cos(heading)
            y = y + math.sin(heading)
            if start and np.hypot(*(np.array(points) - (x, y)).T).min() < min(0.9 * (step + 1), 3.5):
                break
            new_points.append((x, y))
            new_headings.append(heading)
        if len(new_points) >= min(6, NODES - 1 - len(parent)):
            parent.extend([start, *range(len(parent), len(parent) + len(new_points) - 1)])
            points.extend(new_points)
            headings.extend(new_headings)

    extend(0, 0.0, TRUNK_SPANS, 0.02)
    while len(parent) < NODES - 1:
        start = int(random.integers(5, len(parent)))
        extend(start, headings[start] + random.choice([-1, 1]) * math.pi / 2, int(random.integers(8, 36)), 0.04)
    return parent, points


def _by_rule_of_thumb(parent: list[int], loaded: list[int]) -> list[int]:
    """Three reclosers that quarter the trunk, and one at the head of each of the three largest laterals."""
    served = np.bincount(loaded, minlength=len(parent))
    for node in range(len(parent) - 1, 0, -1):
        served[parent[node]] += served[node]
    laterals = [node for node in range(TRUNK_SPANS + 1, len(parent)) if parent[node] <= TRUNK_SPANS]
    return [
        *(TRUNK_SPANS * k // 4 for k in (1, 2, 3)),
        *sorted(laterals, key=lambda node: -served[node])[: RECLOSERS - 3],
    ]
