"""A network as power flows through it: one tree in which nodes and lines alternate.

Nodes and lines both fail, and a device can sit at either end of a line. So both are *elements*, and
each element has one *gate*, the site between it and its parent. Elements are numbered depth first,
so those below element e are e + 1 up to `end[e]`, and a parent always comes before its children.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gridlib.errors import MOST_FAULTS_SHOWN, some
from gridlib.network.elements import Device, Line, Node
from gridlib.network.faults import Fault, NetworkError

PROTECTS = 1
ISOLATES = 2
REMOTE = 4
RECLOSER = 8
BREAKS = 16  # A breaker or a recloser, and not a fuse.
RECLOSES = 32
"""What a gate can do, as bits."""

AUTOMATED = PROTECTS | REMOTE
"""A recloser or a breaker: it both clears faults and switches by itself."""

_POWERS = {
    "breaker": PROTECTS | ISOLATES | REMOTE | BREAKS,
    "recloser": PROTECTS | ISOLATES | REMOTE | BREAKS | RECLOSES | RECLOSER,
    "fuse": PROTECTS | ISOLATES,
    "switch": ISOLATES,
    "manual": ISOLATES,
    "remote": ISOLATES | REMOTE,
}
MOST_NAMES_SHOWN = 12


class Tie(NamedTuple):
    """An open point, between the elements of its line and of its node."""

    line: int
    node: int


@dataclass(frozen=True)
class Tree:
    """Each list has one entry for each element. A source's `parent` is -1.

    A line that is open at both ends is dead and cannot fail. It hangs from one end, marked in `dead`.
    """

    records: list[Node | Line]
    is_node: list[bool]
    parent: list[int]
    end: list[int]
    gate: list[int]
    ties: list[Tie]
    dead: frozenset[int]

    def __len__(self) -> int:
        return len(self.parent)

    def line_heads(self) -> list[tuple[str, str]]:
        """The upstream end of each line that has power, depth first from the source."""
        return [self.site(line) for line, is_node in enumerate(self.is_node) if not is_node and line not in self.dead]

    def site(self, element: int) -> tuple[str, str]:
        """The line and the node that meet at an element's gate."""
        own = self.records[element].name
        above = self.records[self.parent[element]].name
        return (above, own) if self.is_node[element] else (own, above)

    @cached_property
    def element_at(self) -> dict[tuple[str, str], int]:
        """The element below each closed site."""
        return {self.site(e): e for e, above in enumerate(self.parent) if above >= 0 and e not in self.dead}

    @cached_property
    def failure_rate(self) -> list[float]:
        """Failures a year."""
        return [0.0 if element in self.dead else record.failure_rate for element, record in enumerate(self.records)]

    @cached_property
    def temporary_rate(self) -> list[float]:
        """Temporary faults a year."""
        return [0.0 if element in self.dead else record.temporary_rate for element, record in enumerate(self.records)]

    def column(self, name: str) -> list[float]:
        """A field of the nodes or of the lines, with 0 wherever an element lacks it."""
        return [getattr(record, name, None) or 0.0 for record in self.records]

    def below(self, values: Sequence[float]) -> list[float]:
        """For each element, the sum of the values at it and below it."""
        totals = list(values)
        for element in range(len(totals) - 1, 0, -1):
            if self.parent[element] >= 0:
                totals[self.parent[element]] += totals[element]
        return totals

    def above(self, values: Sequence[float]) -> list[float]:
        """For each element, the sum of the values at it and on its path to the source."""
        totals = list(values)
        for element, above in enumerate(self.parent):
            if above >= 0:
                totals[element] += totals[above]
        return totals

    def heads(self, power: int) -> list[int]:
        """For each element, the nearest at or above it whose gate has this power; failing that, its source."""
        heads: list[int] = []
        for element, (above, gate) in enumerate(zip(self.parent, self.gate, strict=True)):
            heads.append(element if above < 0 or gate & power else heads[above])
        return heads

    def holds(self, head: int, element: int) -> bool:
        """Whether an element is at or below `head`."""
        return head <= element < self.end[head]


def grow_tree(nodes: Sequence[Node], lines: Sequence[Line], devices: Sequence[Device]) -> Tree:
    """Walk out from the sources, depth first. Raises `NetworkError` at a closed loop or a node with no supply."""
    walk = _Walk(nodes, lines, devices)
    for node in nodes:
        if node.source:
            walk.descend_from(node.name)

    faults = walk.loops
    if unfed := [row for row, node in enumerate(nodes) if node.name not in walk.node_element]:
        names = some((f'"{nodes[row].name}"' for row in unfed), MOST_NAMES_SHOWN)
        faults.append(Fault("nodes", unfed[0], f"no closed path leads from a source to {len(unfed)} node(s): {names}."))
    if faults:
        raise NetworkError(faults)

    parent = walk.parent
    open_points = [Tie(walk.line_element[line], walk.node_element[node]) for line, node in walk.open_sites]
    dead = frozenset(tie.line for tie in open_points if parent[tie.line] == tie.node)
    for element in dead:
        walk.gate[element] = ISOLATES | REMOTE
    ties = [tie for tie in open_points if parent[tie.line] != tie.node]
    is_node = [isinstance(record, Node) for record in walk.records]
    return Tree(walk.records, is_node, parent, subtree_ends(parent), walk.gate, ties, dead)


def subtree_ends(parent: Sequence[int]) -> list[int]:
    """For each vertex of a tree that is numbered depth first, the first number after all that are below it."""
    end = list(range(1, len(parent) + 1))
    for vertex in range(len(parent) - 1, 0, -1):
        if parent[vertex] >= 0:
            end[parent[vertex]] = max(end[parent[vertex]], end[vertex])
    return end


class _Walk:
    """The elements in the order in which power reaches them, and any loops met on the way."""

    def __init__(self, nodes: Sequence[Node], lines: Sequence[Line], devices: Sequence[Device]) -> None:
        self.nodes = {node.name: node for node in nodes}
        self.open_sites = dict.fromkeys(device.site for device in devices if device.kind == "open")
        self.powers: dict[tuple[str, str], int] = {}
        for device in devices:
            powers = _POWERS.get(device.kind, 0) | (RECLOSES if device.recloses else 0)
            self.powers[device.site] = self.powers.get(device.site, 0) | powers
        self.lines_at: dict[str, list[tuple[int, Line]]] = {name: [] for name in self.nodes}
        for row, line in enumerate(lines):
            closed_ends = [end for end in (line.from_node, line.to_node) if (line.name, end) not in self.open_sites]
            for name in closed_ends or [line.from_node]:
                self.lines_at[name].append((row, line))

        self.records: list[Node | Line] = []
        self.parent: list[int] = []
        self.gate: list[int] = []
        self.node_element: dict[str, int] = {}
        self.line_element: dict[str, int] = {}
        self.reached_by: dict[str, Line | None] = {node.name: None for node in nodes if node.source}
        self.loops: list[Fault] = []

    def descend_from(self, source: str) -> None:
        """Add all that one source feeds."""
        self.node_element[source] = self._add(self.nodes[source], -1, "", source)
        waiting = [(source, row, line) for row, line in reversed(self.lines_at[source])]
        while waiting:
            near, row, line = waiting.pop()
            if line.name in self.line_element:
                continue
            self.line_element[line.name] = self._add(line, self.node_element[near], line.name, near)
            far = line.to_node if line.from_node == near else line.from_node
            if (line.name, far) in self.open_sites:
                continue
            if far not in self.reached_by:
                self.reached_by[far] = line
                self.node_element[far] = self._add(self.nodes[far], self.line_element[line.name], line.name, far)
                waiting += [(far, row, onward) for row, onward in reversed(self.lines_at[far])]
            elif len(self.loops) < MOST_FAULTS_SHOWN:
                self.loops.append(Fault("lines", row, _describe_loop(line, self.reached_by)))

    def _add(self, record: Node | Line, above: int, line: str, node: str) -> int:
        powers = self.powers.get((line, node), 0) | _POWERS.get(self.nodes[node].switchgear, 0)
        self.records.append(record)
        self.parent.append(above)
        self.gate.append(0 if above < 0 else powers)
        return len(self.records) - 1


def _describe_loop(closing: Line, reached_by: dict[str, Line | None]) -> str:
    paths = []
    sources = []
    for name in (closing.from_node, closing.to_node):
        path = []
        while line := reached_by[name]:
            path.append(line.name)
            name = line.to_node if line.from_node == name else line.from_node
        paths.append(path)
        sources.append(name)
    shared = set(paths[0]) & set(paths[1])
    names = [name for name in (*reversed(paths[0]), closing.name, *paths[1]) if name not in shared]
    what = (
        "a closed loop"
        if sources[0] == sources[1]
        else f'a closed path between sources "{sources[0]}" and "{sources[1]}"'
    )
    listed = some((f'"{name}"' for name in names), MOST_NAMES_SHOWN)
    return f'line "{closing.name}" completes {what}: {listed}. Put an open point on one of these lines.'
