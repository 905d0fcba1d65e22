"""What an outage study assumes: how long each action takes, and so how the time passes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

from gridlib.errors import not_one_of, out_of_range, refuse


@dataclass(frozen=True)
class Procedure:
    """How long each action takes, in minutes. The defaults are the thesis's (section 4.1.2).

    Parameters
    ----------
    arrive_min
        The crew's first operation. It comes on top of a search or a generator that is the crew's first action.
    operate_min
        Each later operation by hand.
    first_remote_min
        A remote operation that is the very first action.
    remote_min
        Any other remote operation.
    search_min
        The search for the fault.
    generator_min
        Placing a generator.
    travel_min
        Added whenever the crew moves to another node.
    estimate_operations
        The number of operations in step 4's estimate.
    max_operations
        The most operations in each of steps 1 to 3. None means no limit.
    step_4
        "estimate" is the thesis's flat estimate, which ignores capacity. With "capacity", live load is moved to other
        routes to make room, one transfer at a time, and whoever still does not fit gets a generator.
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
    step_4: Literal["estimate", "capacity"] = "estimate"

    def __post_init__(self) -> None:
        refuse(
            *(out_of_range(name, value, at_least=0) for name, value in vars(self).items() if name != "step_4"),
            not_one_of("step_4", self.step_4, ("estimate", "capacity")),
        )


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
