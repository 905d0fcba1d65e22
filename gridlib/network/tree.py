"""A network as power flows through it: one tree in which nodes and lines alternate.

Nodes and lines both fail, and a device can sit at either end of a line. So both are *elements*, and
each element has one *gate*, the site between it and its parent. Elements are numbered depth first,
so those below element e are e + 1 up to `end[e]`, and a parent always comes before its children.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from gridlib.errors import some
from gridlib.network.faults import Fault, NetworkError

if TYPE_CHECKING:
    from gridlib.network.model import Line, Network, Node

PROTECTS, ISOLATES, REMOTE, RECLOSER = 1, 2, 4, 8
"""What a gate can do, as bits."""

_POWERS = {
    "breaker": PROTECTS | ISOLATES | REMOTE,
    "recloser": PROTECTS | ISOLATES | REMOTE | RECLOSER,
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
        own, above = self.records[element].name, self.records[self.parent[element]].name
        return (above, own) if self.is_node[element] else (own, above)

    @cached_property
    def element_at(self) -> dict[tuple[str, str], int]:
        """The element below each closed site."""
        return {self.site(e): e for e, above in enumerate(self.parent) if above >= 0 and e not in self.dead}

    @cached_property
    def failure_rate(self) -> list[float]:
        """Failures a year."""
        return [0.0 if element in self.dead else record.failure_rate for element, record in enumerate(self.records)]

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

    def heads(self, power: int) -> list[int]:
        """For each element, the nearest at or above it whose gate has this power; failing that, its source."""
        heads: list[int] = []
        for element, (above, gate) in enumerate(zip(self.parent, self.gate, strict=True)):
            heads.append(element if above < 0 or gate & power else heads[above])
        return heads

    def holds(self, head: int, element: int) -> bool:
        """Whether an element is at or below `head`."""
        return head <= element < self.end[head]


def grow_tree(network: Network) -> Tree:
    """Walk out from the sources. Raises `NetworkError` at a closed loop or a node with no supply."""
    nodes = {node.name: node for node in network.nodes}
    open_sites = set(network.sites("open"))
    powers: dict[tuple[str, str], int] = {}
    for device in network.devices:
        powers[device.site] = powers.get(device.site, 0) | _POWERS.get(device.kind, 0)
    hanging: dict[str, list[tuple[int, Line]]] = {name: [] for name in nodes}
    for row, line in enumerate(network.lines):
        closed = [end for end in (line.from_node, line.to_node) if (line.name, end) not in open_sites]
        for name in closed or [line.from_node]:
            hanging[name].append((row, line))

    records: list[Node | Line] = []
    parent: list[int] = []
    gate: list[int] = []
    is_node: list[bool] = []
    at_node: dict[str, int] = {}
    at_line: dict[str, int] = {}
    reached_by: dict[str, Line | None] = {name: None for name, node in nodes.items() if node.source}
    loops: list[Fault] = []
    stack: list[tuple[str, int, tuple[int, Line] | None]] = [(name, -1, None) for name in reversed(reached_by)]

    def add(record: Node | Line, above: int, line: str, node: str, *, node_element: bool) -> int:
        records.append(record)
        parent.append(above)
        is_node.append(node_element)
        gate.append(0 if above < 0 else powers.get((line, node), 0) | _POWERS.get(nodes[node].switchgear, 0))
        return len(parent) - 1

    while stack:
        name, above, step = stack.pop()
        feeder = ""
        if step:
            row, line = step
            if line.name in at_line:
                continue
            feeder, far = line.name, line.to_node if line.from_node == name else line.from_node
            above = at_line[feeder] = add(line, above, feeder, name, node_element=False)
            if (feeder, far) in open_sites:
                continue
            if far in reached_by:
                loops += [Fault("lines", row, _describe_loop(line, reached_by))] if len(loops) < 20 else []
                continue
            name, reached_by[far] = far, line
        at_node[name] = add(nodes[name], above, feeder, name, node_element=True)
        stack += [(name, at_node[name], step) for step in reversed(hanging[name])]

    if unfed := [row for row, node in enumerate(network.nodes) if node.name not in at_node]:
        names = some((f'"{network.nodes[row].name}"' for row in unfed), MOST_NAMES_SHOWN)
        loops.append(Fault("nodes", unfed[0], f"no closed path leads from a source to {len(unfed)} node(s): {names}."))
    if loops:
        raise NetworkError(loops)

    end = list(range(1, len(parent) + 1))
    for element in range(len(parent) - 1, 0, -1):
        if parent[element] >= 0:
            end[parent[element]] = max(end[parent[element]], end[element])
    ties = [Tie(at_line[line], at_node[node]) for line, node in network.sites("open")]
    dead = frozenset(tie.line for tie in ties if parent[tie.line] == tie.node)
    for element in dead:
        gate[element] = ISOLATES | REMOTE
    return Tree(records, is_node, parent, end, gate, [tie for tie in ties if parent[tie.line] != tie.node], dead)


def _describe_loop(closing: Line, reached_by: dict[str, Line | None]) -> str:
    paths, sources = [], []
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
