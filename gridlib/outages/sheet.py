"""What the simulation of one fault gives: a switching sheet, and the customer minutes lost."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from gridlib.results import Rows, Tabular


class Action(NamedTuple):
    """One line of a switching sheet.

    Attributes
    ----------
    step
        The step of the procedure, from 0 to 4.
    action
        What is done: "trip", "open", "close", "search", "generator" or "estimate".
    line
        The line that is switched, or None.
    node
        The node where it is done, or None.
    minute
        When it is finished, in minutes after the fault.
    restored
        The nodes that this action gives power to.
    remote
        Whether the control room does it.
    """

    step: int
    action: Literal["trip", "open", "close", "search", "generator", "estimate"]
    line: str | None
    node: str | None
    minute: float
    restored: tuple[str, ...] = ()
    remote: bool = False


@dataclass(frozen=True)
class Outage(Tabular):
    """One fault, from the trip until every customer has power.

    Attributes
    ----------
    fault
        The line that failed.
    cml
        The customer minutes lost.
    actions
        The switching sheet.
    dark
        The nodes that lost power.
    suspects
        The lines that the fault could at first be on.
    left_to_step_4
        The number of customers who wait for a generator or for the estimate.
    proved
        Whether every plan is proved best for its planner's own goals at that step. Those goals are customers and
        operations, so it never says that the CML is the least possible. It is False for `cml`, which is a heuristic,
        and for a function of your own. A `SwitchPlanner` reports what its engine proved, under any constraints that
        the engine adds.
    cut_short
        Whether a search for a plan ended before it was complete.
    stopped
        Whether the time limit or Ctrl-C was the cause of that.
    """

    fault: str
    cml: float
    actions: tuple[Action, ...]
    dark: tuple[str, ...] = field(repr=False)
    suspects: tuple[str, ...] = field(repr=False)
    left_to_step_4: float = 0.0
    proved: bool = True
    cut_short: bool = False
    stopped: bool = False

    def rows(self) -> Rows:
        """The switching sheet, with a row for each action."""
        return [action._asdict() | {"restored": " ".join(action.restored)} for action in self.actions]

    def _caption(self) -> str:
        return f"A fault on line {self.fault} costs {self.cml:,.0f} customer minutes."
