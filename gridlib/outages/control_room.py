"""An outage in progress. It carries out each operation, refuses any that is unsafe, and keeps the time."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled
from gridlib.errors import SolverError
from gridlib.outages.board import DARK, OVERLOAD_KW, Board, Wiring, components
from gridlib.outages.inputs import Action, Clock, Outage, Procedure

Planner: TypeAlias = Callable[["Situation"], Sequence[int]]
"""Given the situation at step 1, 2 or 3, the joints to switch, in order. It is never told where the fault is."""


class Situation:
    """All that the control room knows. A planner reads it, and may try operations on a `copy`."""

    def __init__(self, board: Board, suspects: tuple[int, ...], procedure: Procedure) -> None:
        """Step 0: the nearest protective device above the suspects trips."""
        self.board, self.procedure, self.first_suspects = board, procedure, suspects
        self.closed, self.parent, self.flow_kw = board.closed.copy(), board.parent.copy(), board.flow_kw.copy()
        self.step, self.clock, self.cml = 0, Clock(), 0.0
        self.proved, self.cut_short = True, False
        self.actions: tuple[Action, ...] = ()
        self.dark_at_first: tuple[str, ...] = ()
        self.dark_customers = 0.0
        self.narrow_to(suspects)
        top = suspects[0]
        if self.parent[top] == DARK:
            return
        while not board.protects[joint := board.joint_between[top, int(board.parent[top])]]:
            top = int(board.parent[top])
        below = slice(top, board.network.tree.end[top])
        _add_upstream(self.parent, self.flow_kw, self.parent[top], -self.flow_kw[top])
        self.closed[joint], self.parent[below], self.flow_kw[below] = False, DARK, 0.0
        self.dark_customers = float(board.wiring.customers[below].sum())
        self.dark_at_first = self._nodes(range(below.start, below.stop))
        self.actions = (Action(0, "trip", *board.sites[joint], 0.0),)

    def copy(self) -> Situation:
        """A situation that can go its own way."""
        twin = copy.copy(self)
        twin.closed, twin.parent, twin.flow_kw = self.closed.copy(), self.parent.copy(), self.flow_kw.copy()
        return twin

    def narrow_to(self, suspects: tuple[int, ...]) -> None:
        """The fault is on one of these lines. They, and nodes between two of them, are `blocked` from power."""
        self.suspects, self.blocked = suspects, np.zeros(len(self.parent), dtype=bool)
        self.blocked[list(suspects)] = True
        if len(suspects) > 1:
            ends = self.board.ends[self.board.closed & self.blocked[self.board.ends[:, 0]]]
            self.blocked |= np.bincount(ends[:, 1], minlength=len(self.parent)) >= 2

    @property
    def is_over(self) -> bool:
        """Whether every customer has power."""
        return self.dark_customers < 1e-6

    def take_step(self, step: int, planner: Planner) -> None:
        """Step 1, 2 or 3: ask the planner, unless all is restored, and do as it says."""
        self.step = step
        if not self.is_over and (step > 1 or self.board.remote.any()):
            self.operate(planner(self))
            self.proved &= getattr(planner, "is_exact", False) and not self.cut_short

    def operate(self, joints: Sequence[int]) -> None:
        """Open each of these that is closed, and close each that is open."""
        board, most = self.board, self.procedure.max_operations
        if most is not None and self.step < 4 and len(joints) > most:
            raise SolverError(f"the planner made {len(joints)} operations in one step, where {most} are allowed.")
        for joint in joints:
            (line, node), remote = board.sites[joint], bool(board.remote[joint])
            if not (remote if self.step == 1 else board.operable[joint]):
                raise SolverError(f"at step {self.step} nobody can switch line {line} at node {node}.")
            reached = self._open(joint) if self.closed[joint] else self._close(joint)
            self.clock = self.clock.after_operation(node, self.procedure, remote=remote)
            self._record(
                Action(self.step, "close" if self.closed[joint] else "open", line, node, 0.0, (), remote), reached
            )

    def _open(self, joint: int) -> list[int]:
        one, other = self.board.ends[joint]
        if self.parent[one] != DARK or self.parent[other] != DARK:
            raise SolverError(f"opening {self.board.sites[joint]} would cut off something that has power.")
        self.closed[joint] = False
        return []

    def _close(self, joint: int) -> list[int]:
        feed, entry = sorted(self.board.ends[joint].tolist(), key=lambda element: self.parent[element] == DARK)
        if self.parent[feed] == DARK:
            raise SolverError(f"closing {self.board.sites[joint]} would bring power to nothing.")
        self.closed[joint] = True
        reached, fault = _energise(self.board.wiring, self.closed, self.blocked, self.parent, self.flow_kw, feed, entry)
        if fault:
            harm = ("close a loop", "feed a line that may be the fault", "overload a line")[fault - 1]
            raise SolverError(f"closing {self.board.sites[joint]} would {harm}.")
        return list(reached.tolist())

    def _record(self, action: Action, reached: list[int]) -> None:
        customers = float(self.board.wiring.customers[reached].sum()) if reached else 0.0
        self.dark_customers -= customers
        self.cml += customers * self.clock.minute
        self.actions += (action._replace(minute=self.clock.minute, restored=self._nodes(sorted(reached))),)

    def _nodes(self, elements: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.board.names[element] for element in elements if self.board.is_node[element])

    def search(self, fault: int) -> None:
        """The start of step 3: if it is still in doubt and still matters, the crew finds the fault."""
        if len(self.suspects) > 1 and not self.is_over:
            self.clock = self.clock.after_work("", self.procedure.search_min, self.procedure)
            self._record(Action(3, "search", None, None, 0.0), [])
        self.narrow_to((fault,))

    def finish(self) -> Outage:
        """Step 4: each dark part gets the estimate if some open point could reach it, or else a generator."""
        self.step, left = 4, 0.0 if self.is_over else self.dark_customers
        for part, is_reachable in self._leftovers() if left else ():
            self._estimate(part) if is_reachable else self._bring_generator(part)
        names = self.board.names
        suspects = tuple(names[line] for line in self.first_suspects)
        fault = names[self.suspects[0]]
        return Outage(fault, self.cml, self.actions, self.dark_at_first, suspects, left, self.proved, self.cut_short)

    def _leftovers(self) -> list[tuple[list[int], bool]]:
        """The dark parts that have customers, those that give the most for their time first."""
        board, procedure, dark = self.board, self.procedure, self.parent == DARK
        at_fault = board.by_hand.of == board.by_hand.of[self.suspects[0]]
        label = np.where(at_fault, len(dark), components(board.wiring, self.closed, dark & ~at_fault))
        reach = components(board.wiring, self.closed | board.operable, ~at_fault)
        parts = [np.flatnonzero(label == number) for number in np.unique(label[dark & (board.wiring.customers > 0)])]
        jobs = [(part.tolist(), bool(reach[part[0]] == reach[board.supply])) for part in parts]
        minutes = {True: procedure.estimate_operations * procedure.operate_min, False: procedure.generator_min}
        return sorted(jobs, key=lambda job: minutes[job[1]] / board.wiring.customers[job[0]].sum())

    def _estimate(self, part: list[int]) -> None:
        for _ in range(self.procedure.estimate_operations):
            self.clock = self.clock.after_operation("", self.procedure, remote=False)
        self._record(Action(4, "estimate", None, self._nodes(part)[0], 0.0), part)

    def _bring_generator(self, part: list[int]) -> None:
        """Nodes that no switch can part from the fault get theirs on the low-voltage side."""
        board, inside = self.board, np.zeros(len(self.parent), dtype=bool)
        inside[part] = True
        if not inside[self.suspects[0]]:
            self.operate(np.flatnonzero(self.closed & (inside[board.ends[:, 0]] != inside[board.ends[:, 1]])).tolist())
        node = self._nodes(part)[0]
        self.clock = self.clock.after_work(node, self.procedure.generator_min, self.procedure)
        self._record(Action(4, "generator", None, node, 0.0), part)


@compiled
def _add_upstream(parent: Ints, flow_kw: Floats, element: int, kw: float) -> None:
    while element >= 0:
        flow_kw[element] += kw
        element = parent[element]


@compiled
def _energise(
    wiring: Wiring, closed: Records, blocked: Records, parent: Ints, flow_kw: Floats, feed: int, entry: int
) -> tuple[Ints, int]:
    """Let power in. Return the elements reached, and 1 for a loop, 2 for the fault or 3 for an overload."""
    reached, taken, length = np.empty(len(parent), dtype=np.int64), 0, 1
    if parent[entry] != DARK:
        return reached[:0], 1
    parent[entry], reached[0] = feed, entry
    while taken < length:
        element = reached[taken]
        if blocked[element]:
            return reached[:0], 2
        for place in range(wiring.start[element], wiring.start[element + 1]):
            other = wiring.other[place]
            if closed[wiring.joint[place]] and other != parent[element]:
                if parent[other] != DARK:
                    return reached[:0], 1
                parent[other], reached[length] = element, other
                length += 1
        taken += 1
    for place in range(length - 1, -1, -1):
        flow_kw[reached[place]] += wiring.load_kw[reached[place]]
        if place:
            flow_kw[parent[reached[place]]] += flow_kw[reached[place]]
    _add_upstream(parent, flow_kw, feed, flow_kw[entry])
    for element in range(len(parent)):
        if flow_kw[element] > wiring.capacity_kw[element] + 2 * OVERLOAD_KW:
            return reached[:0], 3
    return reached[:length], 0
