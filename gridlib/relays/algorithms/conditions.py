"""The conditions under which a design must pass: each time step, governor lag, and error in inertia and damping."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from gridlib.relays.algorithms.tables import Tables, tabulate
from gridlib.relays.contingencies import with_errors
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import Contingency
from gridlib.relays.margins import errors_within
from gridlib.relays.rules import Rules


class Condition(NamedTuple):
    """One way to simulate a contingency. A `governor_s` of None is the contingency's own."""

    step_s: float
    governor_s: float | None = None
    inertia_error_pct: float = 0.0
    damping_error_pct: float = 0.0

    @property
    def has_error(self) -> bool:
        """Whether it belongs to the margin."""
        return bool(self.inertia_error_pct or self.damping_error_pct)

    def is_hardest(self, rules: Rules) -> bool:
        """Whether it has no error, or the one that is likely to be worst: the least inertia and the least damping."""
        return not self.has_error or self.inertia_error_pct == self.damping_error_pct == -rules.margin_pct

    def apply(self, contingency: Contingency) -> Contingency:
        """The contingency as it is under this condition."""
        if self.governor_s is not None:
            contingency = replace(contingency, governor_s=self.governor_s)
        if self.has_error:
            contingency = with_errors(contingency, self.inertia_error_pct, self.damping_error_pct)
        return contingency

    def describe(self, criteria: Criteria) -> str:
        """How it differs from the condition that is reported, to follow a sentence."""
        errors = {"inertia": self.inertia_error_pct, "damping": self.damping_error_pct}
        notes = [f"{name} off by {pct:+g} %" for name, pct in errors.items() if pct]
        notes += [f"with a governor lag of {self.governor_s:g} s"] if self.governor_s else []
        notes += [f"at a step of {self.step_s} s"] if self.step_s != criteria.step_s else []
        return f" ({', '.join(notes)})" if notes else ""


class Case(NamedTuple):
    """A contingency under one condition, with its share of the mean shed."""

    contingency: Contingency
    step_s: float
    share: float


class Problem(NamedTuple):
    """What a design must pass. The cases in the tables are every contingency under each condition in turn."""

    contingencies: Sequence[Contingency]
    conditions: Sequence[Condition]
    rules: Rules
    criteria: Criteria
    tables: Tables

    def case(self, index: int) -> Case:
        """The case at this place in the tables."""
        number, place = divmod(index, len(self.contingencies))
        condition = self.conditions[number]
        return Case(condition.apply(self.contingencies[place]), condition.step_s, self.tables.cases["share"][index])


def list_conditions(contingencies: Sequence[Contingency], rules: Rules, criteria: Criteria) -> list[Condition]:
    """Every condition. The one that is reported comes first, and those of the margin last."""
    own_lags_s = {contingency.governor_s for contingency in contingencies}
    lags_s = [None, *(lag_s for lag_s in criteria.governor_lags_s if own_lags_s != {lag_s})]
    errors = [(0.0, 0.0), *errors_within(rules.margin_pct)]
    return [Condition(step_s, lag_s, *error) for error in errors for lag_s in lags_s for step_s in criteria.steps_s]


def pose(
    contingencies: Sequence[Contingency], rules: Rules, criteria: Criteria, must_stop: Callable[[], bool]
) -> Problem:
    """The problem for distinct contingencies, smallest loss first. A stop leaves out the rest of the margin."""
    total_weight = sum(contingency.weight for contingency in contingencies) or 1.0
    conditions: list[Condition] = []

    def each_case() -> Iterator[Case]:
        for condition in list_conditions(contingencies, rules, criteria):
            if condition.has_error and must_stop():
                return
            for contingency in contingencies:
                share = 0.0 if conditions else contingency.weight / total_weight
                yield Case(condition.apply(contingency), condition.step_s, share)
            conditions.append(condition)

    tables = tabulate(each_case(), criteria)
    return Problem(contingencies, conditions, rules, criteria, tables)
