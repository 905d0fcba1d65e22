"""What an outage study assumes, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from gridlib.errors import out_of_range, refuse


@dataclass(frozen=True)
class Procedure:
    """How long each action takes, in minutes, and how many are allowed. The defaults are the thesis's (section 4.1.2).

    `arrive_min` replaces the crew's first operation, and comes on top of a search or a generator that
    is its first action. `travel_min` is added whenever it then moves to another node.
    """

    arrive_min: float = 40.0
    operate_min: float = 10.0
    first_remote_min: float = 10.0
    remote_min: float = 0.0
    search_min: float = 20.0
    generator_min: float = 180.0
    travel_min: float = 0.0
    estimate_operations: int = 4
    max_operations: int | None = None

    def __post_init__(self) -> None:
        refuse(*(out_of_range(name, value, at_least=0) for name, value in vars(self).items()))


class Action(NamedTuple):
    """One line of a switching sheet. `minute` is when it is done, and `restored` has the nodes that get power."""

    step: int
    action: Literal["trip", "open", "close", "search", "generator", "estimate"]
    line: str | None
    node: str | None
    minute: float
    restored: tuple[str, ...] = ()
    remote: bool = False


@dataclass(frozen=True)
class Outage:
    """One fault, from the trip until every customer has power. `suspects` are the lines that it looks like at first.

    `left_to_step_4` counts the customers who wait for a generator or for the estimate.

    `proved` is True if every plan is proved best for its planner's own goals at that step. Those goals are
    customers and operations, so it never says that the CML is the least possible. It is False for `cml`, which is
    a heuristic, and for a planner of your own. `cut_short` is True if a search for a plan ran out of its budget.
    """

    fault: str
    cml: float
    actions: tuple[Action, ...]
    dark: tuple[str, ...] = field(repr=False)
    suspects: tuple[str, ...] = field(repr=False)
    left_to_step_4: float = 0.0
    proved: bool = True
    cut_short: bool = False


class Clock(NamedTuple):
    """The time, and where the crew is: None before it arrives, and "" somewhere along the route."""

    minute: float = 0.0
    crew_at: str | None = None
    has_switched: bool = False

    def after_operation(self, node: str, procedure: Procedure, *, remote: bool) -> Clock:
        """The clock once a switch at this node has been opened or closed."""
        if remote:
            is_very_first = not self.has_switched and self.crew_at is None
            return Clock(
                self.minute + (procedure.first_remote_min if is_very_first else procedure.remote_min),
                self.crew_at,
                True,
            )
        if self.crew_at is None:
            return Clock(self.minute + procedure.arrive_min, node, True)
        return Clock(self.after_work(node, procedure.operate_min, procedure).minute, node, True)

    def after_work(self, node: str, minutes: float, procedure: Procedure) -> Clock:
        """The clock once the crew has got to this node and worked there."""
        moving_min = procedure.travel_min if node != self.crew_at or not node else 0.0
        return Clock(
            self.minute + minutes + (procedure.arrive_min if self.crew_at is None else moving_min),
            node,
            self.has_switched,
        )
