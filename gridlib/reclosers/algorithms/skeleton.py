"""A network with the elements that cannot matter merged away, for the optimisers.

An element with no permanent or temporary faults, and no load, generator or open point, only passes power on.
At the end of a branch it can go. In a chain it joins the element below it, since a device does the same on either
side of it. What remains is a tree of *vertices*, each with one site above it.

The goal programme needs two things more. A recloser that moves along its own chain counts as moved, so its site is
kept apart. And a recloser may be *parked* at a site that was merged away, where it costs money and changes nothing.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from gridlib.network import Network, Site
from gridlib.network.tree import AUTOMATED, RECLOSER, Tree


@dataclass(frozen=True)
class Skeleton:
    """Vertices are numbered with parents first. `members` lists each one's elements from the top down."""

    tree: Tree
    parent: list[int]
    members: list[list[int]]
    gate_element: list[int]

    def __len__(self) -> int:
        return len(self.parent)

    @cached_property
    def gate(self) -> list[int]:
        """What the devices above each vertex can do."""
        return [self.tree.gate[element] for element in self.gate_element]

    @cached_property
    def children(self) -> list[list[int]]:
        """The vertices just below each."""
        children: list[list[int]] = [[] for _ in self.parent]
        for vertex, above in enumerate(self.parent):
            if above >= 0:
                children[above].append(vertex)
        return children

    @cached_property
    def vertex_of(self) -> dict[int, int]:
        """The vertex of each element that was kept."""
        return {element: vertex for vertex, members in enumerate(self.members) for element in members}

    def can_hold_device(self, vertex: int) -> bool:
        """A source has no site above it, and a dead line's is an open point."""
        return self.parent[vertex] >= 0 and self.gate_element[vertex] not in self.tree.dead

    def gates_in(self, network: Network) -> list[int]:
        """The same as `gate`, in a copy of the network that has other devices."""
        return [network.tree.gate[element] for element in self.gate_element]

    def is_candidate(self, vertex: int, gates: Sequence[int]) -> bool:
        """Whether a recloser may stand above a vertex: anywhere that has no automated device for good."""
        return self.can_hold_device(vertex) and gates[vertex] & AUTOMATED != AUTOMATED

    def site(self, vertex: int) -> Site:
        """Where a device above this vertex goes."""
        return Site(*self.tree.site(self.gate_element[vertex]))

    def parking_sites(self, equipped: Iterable[int] = ()) -> list[Site]:
        """Where a further recloser would change nothing.

        That is on a branch that serves nothing, or in the chain of a vertex `equipped` with an automated device.
        """
        dropped = [element for element in self.tree.element_at.values() if element not in self.vertex_of]
        vacant = [element for element in dropped if self.tree.gate[element] & AUTOMATED != AUTOMATED]
        beside = [e for vertex in equipped for e in self.members[vertex] if e != self.gate_element[vertex]]
        return [Site(*self.tree.site(element)) for element in (*vacant, *beside)]

    def own(self, values: Sequence[float]) -> list[float]:
        """A quantity of the elements, summed over each vertex."""
        return [float(sum(values[element] for element in members)) for members in self.members]

    def below(self, values: Sequence[float]) -> list[float]:
        """A quantity of the elements, summed over each vertex and all below it."""
        totals = self.tree.below(values)
        return [totals[members[0]] for members in self.members]

    def heads(self, is_head: Sequence[object]) -> list[int]:
        """For each vertex, the nearest head at or above it; failing that, its source."""
        heads: list[int] = []
        for vertex, above in enumerate(self.parent):
            heads.append(vertex if above < 0 or is_head[vertex] else heads[above])
        return heads

    def path(self, vertex: int, top: int = -1) -> list[int]:
        """The vertices from this one up to `top`, or to its source."""
        path = [vertex]
        while path[-1] != top and self.parent[path[-1]] >= 0:
            path.append(self.parent[path[-1]])
        return path


def reduce(network: Network, *, merge: bool = True, apart: Iterable[Site] = ()) -> Skeleton:
    """The skeleton of a network. Each site in `apart` gets a vertex to itself. With `merge` off, every element does."""
    tree = network.tree
    alone = {tree.element_at[site] for site in apart}
    figures = [tree.failure_rate, tree.temporary_rate, *map(tree.column, ("customers", "load_kw", "generation_kw"))]
    matters = [not merge or above < 0 or any(own) for above, *own in zip(tree.parent, *figures, strict=True)]
    for element in [*(end for tie in tree.ties for end in tie), *tree.dead]:
        matters[element] = True
    hanging: list[list[list[int]]] = [[] for _ in range(len(tree))]  # The chains just below, each from the bottom up.
    chains = []
    for element in range(len(tree) - 1, -1, -1):
        below = hanging[element]
        if not (matters[element] or below or tree.gate[element] & RECLOSER):
            continue
        passes_on = not matters[element] and len(below) == 1 and below[0][0] not in tree.dead
        may_join = passes_on and alone.isdisjoint((element, below[0][-1]))
        if may_join and not (tree.gate[element] and any(tree.gate[member] for member in below[0])):
            chain = below[0]
            chain.append(element)
        else:
            chains.append(chain := [element])
        if tree.parent[element] >= 0:
            hanging[tree.parent[element]].append(chain)
    members = sorted(chain[::-1] for chain in chains)
    at = {chain[-1]: vertex for vertex, chain in enumerate(members)}
    parent = [at.get(tree.parent[chain[0]], -1) for chain in members]
    return Skeleton(tree, parent, members, [next((e for e in chain if tree.gate[e]), chain[0]) for chain in members])
