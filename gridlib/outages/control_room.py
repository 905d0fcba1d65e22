"""An outage in progress. It carries out each operation, refuses any that is unsafe, and keeps the time."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled
from gridlib.errors import InputError, SolverError
from gridlib.outages.inputs import Clock, Procedure
from gridlib.outages.sheet import Action, Outage
from gridlib.outages.topology import DARK, OVERLOAD_KW, Topology, Wiring, components
from gridlib.results import Rows, Tabular

SAFE, LOOP, FEEDS_FAULT, OVERLOAD = range(4)
HARMS = {LOOP: "close a loop", FEEDS_FAULT: "feed a line that may be the fault", OVERLOAD: "overload a line"}
NOBODY = np.empty(0, dtype=np.int64)

Planner: TypeAlias = Callable[["Situation"], Sequence[int]]
"""A function that gets the `Situation` at step 1, 2 or 3, and returns the joints to switch, in order.

It is never told where the fault is. It is not called at step 1 if the network has no remote switch, nor at any step
once every customer has power. An empty list is always allowed.
"""


class Situation(Tabular):
    """All that the control room knows. A planner reads it, and may try operations on a `copy`.

    Elements and joints are known by their numbers, which `Topology` explains. `to_frame` lists the joints by number.

    Attributes
    ----------
    topology
        All that stays the same from fault to fault.
    procedure
        How long each action takes.
    step : int
        1 for remote switching, 2 for the crew before it has searched, and 3 once the fault is known.
    suspects : tuple of int
        The elements of the lines that the fault may still be on.
    blocked : array of bool
        For each element, whether it must stay dark: the suspects, and any node between two of them.
    is_affected : array of bool
        For each element, whether it went dark at the trip, or is a spare line that leads to something that did.
    closed : array of bool
        For each joint, whether it is closed now.
    parent : array of int
        For each element, the element that feeds it. It is -2 if the element is dark, and -1 for the supply.
    flow_kw : array of float
        For each element, the power that flows into it, in kW.
    dark_customers : float
        The number of customers without power.
    cml : float
        The customer minutes lost by those who have their power back.
    clock
        Its `minute` is the time since the fault, and its `crew_at` the node where the crew is.
    actions : tuple of Action
        The switching sheet so far. The first action is the trip.
    """

    _index = "joint"

    def __init__(self, topology: Topology, suspects: tuple[int, ...], procedure: Procedure) -> None:
        """Step 0: the nearest protective device above the suspects trips."""
        self.topology = topology
        self.procedure = procedure
        self.first_suspects = suspects
        self.closed = topology.closed.copy()
        self.parent = topology.parent.copy()
        self.flow_kw = topology.flow_kw.copy()
        self.step = 0
        self.clock = Clock()
        self.cml = 0.0
        self.proved = True
        self.cut_short = False
        self.actions: tuple[Action, ...] = ()
        self.dark_at_first: tuple[str, ...] = ()
        self.dark_customers = 0.0
        self.is_affected = np.zeros(len(self.parent), dtype=bool)
        self.narrow_to(suspects)
        top = suspects[0]
        if self.parent[top] == DARK:
            return
        while not topology.protects[joint := topology.joint_between[top, int(topology.parent[top])]]:
            top = int(topology.parent[top])
        below = slice(top, topology.network.tree.end[top])
        _add_upstream(self.parent, self.flow_kw, self.parent[top], -self.flow_kw[top])
        self.closed[joint] = False
        self.parent[below] = DARK
        self.flow_kw[below] = 0.0
        self.is_affected[below] = True
        spare_lines, far_ends = topology.spare_lines
        self.is_affected[spare_lines[self.is_affected[far_ends]]] = True
        self.dark_customers = float(topology.wiring.customers[below].sum())
        self.dark_at_first = self._nodes(np.arange(below.start, below.stop))
        self.actions = (Action(0, "trip", *topology.sites[joint], 0.0),)

    def rows(self) -> Rows:
        """Each joint that this step can switch: where it is, whether it is closed, and which side has power."""
        topology = self.topology
        has_power = ~self.is_dark[topology.ends]
        return [
            {
                "joint": joint,
                **topology.sites[joint]._asdict(),
                "closed": bool(self.closed[joint]),
                "remote": bool(topology.remote[joint]),
                "line_has_power": bool(has_power[joint, 0]),
                "node_has_power": bool(has_power[joint, 1]),
            }
            for joint in np.flatnonzero(self.switchable).tolist()
        ]

    def _caption(self) -> str:
        return f"{self._when()}, {self.dark_customers:,.0f} customers have no power."

    def _when(self) -> str:
        lines = " or ".join(self.topology.names[line] for line in self.suspects[:3])
        return f"At step {self.step} of a fault on line {lines}{' or another' if len(self.suspects) > 3 else ''}"

    def _refusal(self, what: str, joint: int, harm: str) -> SolverError:
        line, node = self.topology.sites[joint]
        site = f"line {line} at node {node}" if line else f"the supply of node {node}"
        return SolverError(f"{self._when()}, {what} {site} (joint {joint}) {harm}.")

    def copy(self) -> Situation:
        """An independent copy, on which to try operations."""
        twin = copy.copy(self)
        twin.closed = self.closed.copy()
        twin.parent = self.parent.copy()
        twin.flow_kw = self.flow_kw.copy()
        return twin

    def narrow_to(self, suspects: tuple[int, ...]) -> None:
        """For the simulator: make these lines the suspects. They, and the nodes between two, become `blocked`.

        Parameters
        ----------
        suspects
            The elements of the lines that the fault may be on.
        """
        self.suspects = suspects
        self.blocked = np.zeros(len(self.parent), dtype=bool)
        self.blocked[list(suspects)] = True
        if len(suspects) > 1:
            ends = self.topology.ends[self.topology.closed & self.blocked[self.topology.ends[:, 0]]]
            self.blocked |= np.bincount(ends[:, 1], minlength=len(self.parent)) >= 2

    @property
    def is_over(self) -> bool:
        """Whether every customer has power."""
        return self.dark_customers < 1e-6

    @property
    def is_dark(self) -> Records:
        """For each element, whether it is without power."""
        return np.asarray(self.parent == DARK)

    @property
    def switchable(self) -> Records:
        """For each joint, whether this step can switch it. At step 1, only the remote ones can be switched."""
        return self.topology.remote if self.step == 1 else self.topology.operable

    def allows(self, joints: Sequence[int]) -> bool:
        """Whether `operate` would accept a plan. The situation itself does not change.

        Parameters
        ----------
        joints
            The numbers of the joints to switch, in order.
        """
        try:
            self.copy().operate(joints)
        except SolverError:
            return False
        return True

    def take_step(self, step: int, planner: Planner) -> None:
        """For the simulator: ask the planner for step 1, 2 or 3, unless all is restored, and do as it says.

        Parameters
        ----------
        step
            The number of the step.
        planner
            The function that plans it.
        """
        self.step = step
        if not self.is_over and (step > 1 or self.topology.remote.any()):
            plan = planner(self)
            if plan is None:
                raise InputError(f"{self._when()}, the planner returned None. To switch nothing, return an empty list.")
            self.operate(plan)
            self.proved &= getattr(planner, "is_exact", False) and not self.cut_short

    def operate(self, joints: Sequence[int]) -> None:
        """Open each of these joints that is closed, and close each that is open, in the order given.

        Raises `SolverError` at the first operation that is not allowed. The situation is then of no further use, so try
        a plan on a `copy`, or ask `allows` first. An operation is not allowed if this step cannot switch that joint, if
        an opening would cut off something that has power, or if a closing would feed nothing, close a loop, feed a
        suspect line or overload a line.

        Parameters
        ----------
        joints
            The numbers of the joints to switch.
        """
        topology = self.topology
        most = self.procedure.max_operations
        if most is not None and self.step < 4 and len(joints) > most:
            raise SolverError(f"{self._when()}, the planner made {len(joints)} operations, where {most} are allowed.")
        for joint in joints:
            self._check_number(joint)
            if not self.switchable[joint]:
                raise self._refusal("nobody can switch", joint, "yet" if topology.operable[joint] else "at any step")
            reached = self._open(joint) if self.closed[joint] else self._close(joint)
            self._record_operation(joint, reached)

    def move_load(self, tie: int, cut: int) -> None:
        """For step 4: close an open point between two live parts, and then open the loop that it makes elsewhere.

        Nobody loses power. Raises `SolverError` if a line is overloaded afterwards.

        Parameters
        ----------
        tie, cut
            The numbers of the joint to close, and of the joint to open.
        """
        topology = self.topology
        one, other = topology.ends[cut].tolist()
        top = one if self.parent[one] == other else other
        self.closed[cut] = False
        part = components(topology.wiring, self.closed, self.parent != DARK)
        _add_upstream(self.parent, self.flow_kw, self.parent[top], -self.flow_kw[top])
        self.parent[part == part[top]] = DARK
        self.flow_kw[part == part[top]] = 0.0
        self._close(tie)
        if self.parent[top] == DARK:
            raise self._refusal("opening", cut, "would cut off something that has power")
        self._record_operation(tie, NOBODY)
        self._record_operation(cut, NOBODY)

    def _record_operation(self, joint: int, reached: Ints) -> None:
        line, node = self.topology.sites[joint]
        remote = bool(self.topology.remote[joint])
        self.clock = self.clock.after_operation(node, self.procedure, remote=remote)
        self._record("close" if self.closed[joint] else "open", line, node, reached, remote=remote)

    def _check_number(self, joint: object) -> None:
        count = len(self.closed)
        if isinstance(joint, bool) or not isinstance(joint, int | np.integer) or not 0 <= joint < count:
            raise InputError(
                f"{self._when()}, the plan has {joint}, but a joint is a number from 0 to {count - 1}. "
                "`topology.sites.index((line, node))` gives the number of a site."
            )

    def _open(self, joint: int) -> Ints:
        one, other = self.topology.ends[joint]
        if self.parent[one] != DARK or self.parent[other] != DARK:
            raise self._refusal("opening", joint, "would cut off something that has power")
        self.closed[joint] = False
        return NOBODY

    def _close(self, joint: int) -> Ints:
        feed, entry = sorted(self.topology.ends[joint].tolist(), key=lambda element: self.parent[element] == DARK)
        if self.parent[feed] == DARK:
            raise self._refusal("closing", joint, "would bring power to nothing")
        self.closed[joint] = True
        reached, harm = _energise(
            self.topology.wiring, self.closed, self.blocked, self.parent, self.flow_kw, feed, entry
        )
        if harm != SAFE:
            raise self._refusal("closing", joint, f"would {HARMS[harm]}")
        return np.sort(reached)

    def _record(
        self,
        action: Literal["open", "close", "search", "generator", "estimate"],
        line: str | None,
        node: str | None,
        reached: Ints,
        *,
        remote: bool = False,
        step: int | None = None,
    ) -> None:
        restored: tuple[str, ...] = ()
        if len(reached):
            customers = float(self.topology.wiring.customers[reached].sum())
            self.dark_customers -= customers
            self.cml += customers * self.clock.minute
            restored = self._nodes(reached)
        self.actions += (Action(step or self.step, action, line, node, self.clock.minute, restored, remote),)

    def _nodes(self, elements: Ints) -> tuple[str, ...]:
        return tuple(self.topology.name_array[elements[self.topology.is_node[elements]]].tolist())

    def search(self, fault: int) -> None:
        """For the simulator: at the start of step 3, the crew finds the fault if it is in doubt and still matters.

        Parameters
        ----------
        fault
            The element of the line that has failed.
        """
        if len(self.suspects) > 1 and not self.is_over:
            self.clock = self.clock.after_work("", self.procedure.search_min, self.procedure)
            self._record("search", None, None, NOBODY, step=3)
        self.narrow_to((fault,))

    def finish(self) -> Outage:
        """Step 4: each dark part gets the estimate if some open point could reach it, or else a generator.

        If the procedure's step 4 respects capacity, there is no estimate. Any switching for it must be done by now.
        """
        self.step = 4
        left = 0.0 if self.is_over else self.dark_customers
        for part, is_reachable in self._leftovers() if left else ():
            if is_reachable:
                self._estimate(part)
            else:
                self._bring_generator(part)
        names = self.topology.names
        suspects = tuple(names[line] for line in self.first_suspects)
        fault = names[self.suspects[0]]
        return Outage(fault, self.cml, self.actions, self.dark_at_first, suspects, left, self.proved, self.cut_short)

    def _leftovers(self) -> list[tuple[Ints, bool]]:
        """The dark parts that have customers, those that give the most for their time first."""
        topology = self.topology
        procedure = self.procedure
        dark = self.parent == DARK
        at_fault = topology.manual_zones.of == topology.manual_zones.of[self.suspects[0]]
        label = np.where(at_fault, len(dark), components(topology.wiring, self.closed, dark & ~at_fault))
        reach = components(topology.wiring, self.closed | topology.operable, ~at_fault)
        parts = [np.flatnonzero(label == number) for number in np.unique(label[dark & (topology.wiring.customers > 0)])]
        may_estimate = procedure.step_4 == "estimate"
        leftovers = [(part, may_estimate and bool(reach[part[0]] == reach[topology.supply])) for part in parts]

        def minutes_a_customer(leftover: tuple[Ints, bool]) -> float:
            part, is_reachable = leftover
            minutes = procedure.estimate_operations * procedure.operate_min if is_reachable else procedure.generator_min
            return float(minutes / topology.wiring.customers[part].sum())

        return sorted(leftovers, key=minutes_a_customer)

    def _estimate(self, part: Ints) -> None:
        for _ in range(self.procedure.estimate_operations):
            self.clock = self.clock.after_operation("", self.procedure, remote=False)
        self._record("estimate", None, self._nodes(part)[0], part)

    def _bring_generator(self, part: Ints) -> None:
        """Nodes that no switch can part from the fault get theirs on the low-voltage side."""
        topology = self.topology
        inside = np.zeros(len(self.parent), dtype=bool)
        inside[part] = True
        if not inside[self.suspects[0]]:
            self.operate(
                np.flatnonzero(self.closed & (inside[topology.ends[:, 0]] != inside[topology.ends[:, 1]])).tolist()
            )
        node = self._nodes(part)[0]
        self.clock = self.clock.after_work(node, self.procedure.generator_min, self.procedure)
        self._record("generator", None, node, part)


@compiled
def _add_upstream(parent: Ints, flow_kw: Floats, element: int, kw: float) -> None:
    while element >= 0:
        flow_kw[element] += kw
        element = parent[element]


@compiled
def _energise(
    wiring: Wiring, closed: Records, blocked: Records, parent: Ints, flow_kw: Floats, feed: int, entry: int
) -> tuple[Ints, int]:
    """Let power in. Returns the elements reached, and whether that is safe or what harm it does."""
    reached = np.empty(len(parent), dtype=np.int64)
    taken = 0
    length = 1
    if parent[entry] != DARK:
        return reached[:0], LOOP
    parent[entry] = feed
    reached[0] = entry
    while taken < length:
        element = reached[taken]
        if blocked[element]:
            return reached[:0], FEEDS_FAULT
        for place in range(wiring.start[element], wiring.start[element + 1]):
            other = wiring.other[place]
            if closed[wiring.joint[place]] and other != parent[element]:
                if parent[other] != DARK:
                    return reached[:0], LOOP
                parent[other] = element
                reached[length] = other
                length += 1
        taken += 1
    for place in range(length - 1, -1, -1):
        flow_kw[reached[place]] += wiring.load_kw[reached[place]]
        if place:
            flow_kw[parent[reached[place]]] += flow_kw[reached[place]]
    _add_upstream(parent, flow_kw, feed, flow_kw[entry])
    for element in range(len(parent)):
        if flow_kw[element] > wiring.capacity_kw[element] + 2 * OVERLOAD_KW:
            return reached[:0], OVERLOAD
    return reached[:length], SAFE
