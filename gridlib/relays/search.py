"""Settings that protect against every contingency at once, with a bound on how good they are.

Simulated annealing finds the settings, while a branch and bound proves the bound. The simulator then replays them.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple

from gridlib.effort import Budget, Effort
from gridlib.errors import InputError
from gridlib.proofs import checked_bound
from gridlib.relays.algorithms import schemes
from gridlib.relays.algorithms.kernel import Tables, tabulate
from gridlib.relays.algorithms.relaxation import lower_bound_pct
from gridlib.relays.algorithms.tournament import Tournament
from gridlib.relays.bounds import CASES_BETWEEN_CHECKS, needed_ticks, steady_state_bound_pct
from gridlib.relays.contingencies import (
    MOST_CONTINGENCIES,
    distinct,
    nominal_hz_of,
    shares,
    trajectory_key,
    with_errors,
)
from gridlib.relays.inputs import Contingency, Criteria, Settings
from gridlib.relays.margins import errors_within
from gridlib.relays.rules import Rules, check_steps
from gridlib.relays.simulator import Report, check
from gridlib.results import Result, Rows, Status

MOST_CASES = 8 * MOST_CONTINGENCIES


@dataclass(frozen=True)
class Failure:
    """A contingency that a design does not protect.

    Attributes
    ----------
    contingency
        The loss of generation.
    reason
        Which criterion it breaks, in words.
    proved
        Whether it is proved that no settings within the rules can protect it, even alone.
    """

    contingency: Contingency
    reason: str
    proved: bool


@dataclass(frozen=True)
class Design(Result):
    """Relay settings from `design`. The value is the mean shed, in per cent of the load.

    Attributes
    ----------
    settings
        The stages.
    replay
        The simulator's verdict on each contingency.
    bound_pct
        The bound. It holds for all settings within the rules that pass every contingency, except those that no
        settings can survive. It is infinite if no settings protect the others together.
    steady_state_bound_pct
        The thesis's simpler bound, which looks only at where the frequency settles.
    failures
        The contingencies that the settings do not protect. If the work was stopped, and a margin was asked for, the
        list may lack some that fail only within that margin.
    stopped
        Whether the time limit or Ctrl-C cut the work short.
    time_s
        The seconds that the work took.
    """

    settings: Settings
    replay: Report = field(repr=False)
    bound_pct: float
    steady_state_bound_pct: float
    failures: tuple[Failure, ...]
    stopped: bool
    time_s: float

    _quantity = "the mean shed, in per cent of the load"

    def __post_init__(self) -> None:
        if all(failure.proved for failure in self.failures):  # The settings are then among those that are bounded.
            object.__setattr__(self, "bound_pct", checked_bound(self.bound_pct, self.mean_shed_pct, "the mean shed"))

    def _decision(self) -> Rows:
        return [asdict(stage) for stage in self.settings]

    @property
    def mean_shed_pct(self) -> float:
        """The load shed, averaged over the contingencies by their weights."""
        return self.replay.mean_shed_pct

    @property
    def value(self) -> float:
        """The same as `mean_shed_pct`."""
        return self.mean_shed_pct

    @property
    def bound(self) -> float:
        """The same as `bound_pct`."""
        return self.bound_pct

    @property
    def violations(self) -> int:
        """How many contingencies fail, at either step size or anywhere within the margin asked for."""
        return len(self.failures)

    @property
    def status(self) -> Status:
        """With "not found", a longer search might protect every contingency."""
        if not self.failures:
            return "optimal" if self.value - self.bound < 1e-6 else "feasible"
        return "infeasible" if math.isinf(self.bound_pct) or any(f.proved for f in self.failures) else "not found"


def design(
    contingencies: Sequence[Contingency],
    rules: Rules = Rules(),
    criteria: Criteria = Criteria(),
    effort: Effort = Effort(),
    starts: Sequence[Settings] = (),
) -> Design:
    """Find the settings with the least mean shed that pass every contingency.

    If not every contingency can be protected, the design protects as many as the search can, and lists the rest.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    rules
        The settings that a design may use.
    criteria
        When a contingency passes.
    effort
        How hard to search, and any time limit.
    starts
        Settings to start from, such as those in use. The design is no worse than any of them that obeys the rules.

    Examples
    --------
    >>> from gridlib import relays
    >>> contingencies = relays.list_contingencies(relays.paper.SYSTEM)
    >>> best = relays.design(contingencies)
    >>> best.violations, round(best.mean_shed_pct, 1), round(best.bound_pct, 1)
    (0, 24.3, 19.7)
    """
    started = time.perf_counter()
    budget = effort.start()
    check_steps(criteria)
    space = schemes.space_for(rules, nominal_hz_of(contingencies))
    cases = distinct(contingencies)
    cases = [replace(case, weight=share) for case, share in zip(cases, shares(cases), strict=True)]
    _check_size(cases, rules, criteria)

    hopeless = _find_hopeless(cases, rules, criteria, budget)
    in_reach = [case for case in cases if trajectory_key(case) not in hopeless]
    tables = _tables(in_reach or cases, rules, criteria, budget)
    saw_all = not budget.stopped
    given = [schemes.from_settings(start, rules.stages, space) for start in starts]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        bound = pool.submit(_bound_pct, in_reach, rules, criteria, budget)
        best = Tournament(tables, space, budget, pool).play(rules.stages, [s for s in given if s is not None])
        with budget.track("proving a bound"):
            bound_pct = bound.result()

    settings = schemes.to_settings(best.scheme, tables)
    return Design(
        settings,
        check(contingencies, settings, criteria),
        bound_pct,
        steady_state_bound_pct(contingencies, criteria),
        _failures(contingencies, settings, _Trial(rules, criteria, budget, hopeless, saw_all and not best.failing)),
        budget.stopped,
        time.perf_counter() - started,
    )


def design_by_stage_count(
    contingencies: Sequence[Contingency],
    counts: Iterable[int],
    rules: Rules = Rules(),
    criteria: Criteria = Criteria(),
    effort: Effort = Effort(),
) -> dict[int, Design]:
    """A design for each number of stages. Each starts from the earlier ones, where a spare setpoint fits.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    counts
        The numbers of stages to try.
    rules
        The settings that a design may use.
    criteria
        When a contingency passes.
    effort
        How hard to search, and any time limit.
    """
    budget = effort.start()
    designs: dict[int, Design] = {}
    for count in sorted(counts):
        these = replace(rules, stages=count, rocof_stages=min(rules.rocof_stages, count))
        designs[count] = design(
            contingencies, these, criteria, budget, [earlier.settings for earlier in designs.values()]
        )
    return designs


def _check_size(cases: Sequence[Contingency], rules: Rules, criteria: Criteria) -> None:
    if len(cases) * len(_conditions(rules, criteria)) > MOST_CASES:
        raise InputError(
            f"{len(cases):,} outages with a margin of {rules.margin_pct:g} % make more than the limit of "
            f"{MOST_CASES:,} trajectories. Lower --max-lost or --margin-pct."
        )


def _bound_pct(in_reach: Sequence[Contingency], rules: Rules, criteria: Criteria, budget: Budget) -> float:
    """The contingencies that are not in reach count as shedding nothing."""
    weight = math.fsum(case.weight for case in in_reach)
    return weight * lower_bound_pct(in_reach, rules, criteria, budget.scale, budget.must_stop) if weight else 0.0


def _find_hopeless(
    cases: Sequence[Contingency], rules: Rules, criteria: Criteria, budget: Budget
) -> dict[tuple[float, ...], str]:
    """The contingencies that no settings can survive, each with the reason. A stop leaves the rest unexamined."""
    hopeless = {}
    with budget.track("screening outages", len(cases)) as advance:
        for done, case in enumerate(cases):
            if done and not done % CASES_BETWEEN_CHECKS and budget.must_stop():
                break
            if reason := _why_hopeless(case, rules, criteria):
                hopeless[trajectory_key(case)] = reason
            advance(done + 1)
    return hopeless


def _conditions(rules: Rules, criteria: Criteria) -> list[tuple[tuple[float, float], float]]:
    """Each error and step size at which a design must pass, the reported one first."""
    errors = [(0.0, 0.0), *errors_within(rules.margin_pct)]
    return [(error, step_s) for error in errors for step_s in criteria.steps_s]


def _tables(cases: Sequence[Contingency], rules: Rules, criteria: Criteria, budget: Budget) -> Tables:
    """Every case under every condition. A stop leaves out the errors that remain."""
    conditions = takewhile(lambda each: not (any(each[0]) and budget.must_stop()), _conditions(rules, criteria))
    runs = (
        (with_errors(case, *error), step_s, 0.0 if number else case.weight)
        for number, (error, step_s) in enumerate(conditions)
        for case in cases
    )
    tables = tabulate(runs, criteria)
    tables.cases["share"] /= tables.cases["share"].sum() or 1.0
    return tables


def _why_hopeless(contingency: Contingency, rules: Rules, criteria: Criteria) -> str:
    margin = rules.margin_pct
    for error in dict.fromkeys([(0.0, 0.0), (-margin, -margin)]):
        for step_s in criteria.steps_s:
            if not needed_ticks(with_errors(contingency, *error), rules, criteria, step_s):
                return (
                    "it fails even if all that may be shed goes at the earliest moment that the rules allow"
                    + _condition(error, step_s, criteria)
                )
    return ""


def _condition(error: tuple[float, float], step_s: float, criteria: Criteria) -> str:
    notes = [f"{name} off by {pct:+g} %" for name, pct in zip(("inertia", "damping"), error, strict=True) if pct]
    notes += [f"at a step of {step_s} s"] if step_s != criteria.step_s else []
    return f" ({', '.join(notes)})" if notes else ""


class _Trial(NamedTuple):
    """What a design is held to, and whether the search itself saw it pass everywhere."""

    rules: Rules
    criteria: Criteria
    budget: Budget
    hopeless: dict[tuple[float, ...], str]
    seen_to_pass: bool


def _failures(contingencies: Sequence[Contingency], settings: Settings, trial: _Trial) -> tuple[Failure, ...]:
    """The simulator's last word on a design.

    A margin multiplies the replays by a hundred. So after a stop, they go on only until it is known whether the
    design fails.
    """
    criteria = trial.criteria
    cases = distinct(contingencies)
    reasons: dict[tuple[float, ...], str] = {}
    for error, step_s in _conditions(trial.rules, criteria):
        is_settled = trial.seen_to_pass or reasons.keys() - trial.hopeless.keys()
        if any(error) and is_settled and trial.budget.must_stop():
            break
        report = check([with_errors(case, *error) for case in cases], settings, criteria, step_s=step_s)
        for case, verdict in zip(cases, report.verdicts, strict=True):
            if not verdict.passed:
                reason = "; ".join(verdict.reasons) + _condition(error, step_s, criteria)
                reasons.setdefault(trajectory_key(case), reason)
    reasons |= trial.hopeless
    return tuple(
        Failure(contingency, reasons[key], key in trial.hopeless)
        for contingency in contingencies
        if (key := trajectory_key(contingency)) in reasons
    )
