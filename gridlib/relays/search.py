"""Settings that protect against every contingency at once, with a bound on how good they are.

Simulated annealing finds the settings. A branch and bound then proves the bound, and may improve the settings on its
way. The simulator replays them.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple

from gridlib.effort import Budget, Effort
from gridlib.errors import InputError
from gridlib.proofs import checked_bound
from gridlib.relays.algorithms import schemes
from gridlib.relays.algorithms.branch_and_bound import BranchAndBound, usual_work
from gridlib.relays.algorithms.conditions import Condition, list_conditions, pose
from gridlib.relays.algorithms.moves import Space
from gridlib.relays.algorithms.tournament import Tournament
from gridlib.relays.bounds import CASES_BETWEEN_CHECKS, needed_ticks, steady_state_bound_pct
from gridlib.relays.contingencies import (
    MOST_CONTINGENCIES,
    distinct,
    nominal_hz_of,
    shares,
    trajectory_key,
)
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import Contingency, Settings
from gridlib.relays.rules import SIZE_TICK_PCT, Rules, check_steps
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
    def nadir_hz(self) -> float:
        """The lowest frequency in any contingency."""
        return self.replay.nadir_hz

    @property
    def peak_hz(self) -> float:
        """The highest frequency in any contingency."""
        return self.replay.peak_hz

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
        """How many contingencies fail, at any step size, governor lag or error that was asked for."""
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
    *,
    prove: bool = False,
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
    prove
        Go on until the design is proved optimal. That usually takes under a minute for five units and four stages,
        and can take far too long on a larger problem. So give `effort` a time limit.

    Examples
    --------
    >>> from gridlib import relays
    >>> contingencies = relays.list_contingencies(relays.paper.SYSTEM)
    >>> best = relays.design(contingencies)
    >>> best.violations, round(best.mean_shed_pct, 1), best.mean_shed_pct - best.bound_pct < 2
    (0, 24.3, True)
    """
    started = time.perf_counter()
    budget = effort.start()
    space, cases = _prepare(contingencies, rules, criteria)

    hopeless = _find_hopeless(cases, rules, criteria, budget)
    in_reach = [case for case in cases if trajectory_key(case) not in hopeless]
    problem = pose(in_reach or cases, rules, criteria, budget.must_stop)
    saw_all = not budget.stopped
    given = [schemes.from_settings(start, rules.stages, space) for start in starts]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        tournament = Tournament(problem, space, budget, pool)
        found = tournament.play(rules.stages, [start for start in given if start is not None])
        scheme = found.scheme
        is_passed = not found.failing
        bound_pct = 0.0
        if weight := math.fsum(case.weight for case in in_reach):  # The others count as shedding nothing.
            with budget.track("proving a bound"):
                proof = BranchAndBound(problem, space, budget, pool, weight * SIZE_TICK_PCT)
                if is_passed:
                    proof.offer(scheme, found.mean_ticks)
                proof.run(math.inf if prove else budget.scale * usual_work(problem))
            bound_pct = proof.bound_pct
            # The proof also counts settings that settle on the very edge of the band, which the search keeps clear of.
            if proof.best is not None and (
                prove or not is_passed or schemes.passes_clearly(proof.best, problem.tables)
            ):
                scheme = proof.best
                is_passed = True

    settings = schemes.to_settings(scheme, problem.tables)
    return Design(
        settings,
        check(contingencies, settings, criteria),
        bound_pct,
        steady_state_bound_pct(contingencies, criteria),
        _failures(contingencies, settings, _Trial(rules, criteria, budget, hopeless, saw_all and is_passed)),
        budget.stopped,
        time.perf_counter() - started,
    )


def lower_bound_pct(
    contingencies: Sequence[Contingency],
    rules: Rules = Rules(),
    criteria: Criteria = Criteria(),
    effort: float = 1.0,
    must_stop: Callable[[], bool] = lambda: False,
) -> float:
    """A proved lower bound on the mean shed, in per cent, of all settings within the rules that pass every contingency.

    It is infinite when it proves that there are no such settings. `design` runs the same branch and bound.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    rules
        The settings that a design may use.
    criteria
        When a contingency passes.
    effort
        Multiplies the work that the branch and bound may do. More gives a tighter bound.
    must_stop
        A function that is called now and then. The bound so far is returned once it gives True.
    """
    space, cases = _prepare(contingencies, rules, criteria)
    budget = Effort(should_stop=must_stop).start()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        problem = pose(cases, rules, criteria, budget.must_stop)
        proof = BranchAndBound(problem, space, budget, pool, SIZE_TICK_PCT)
        proof.run(effort * usual_work(problem))
    return proof.bound_pct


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


def _prepare(contingencies: Sequence[Contingency], rules: Rules, criteria: Criteria) -> tuple[Space, list[Contingency]]:
    """The settings that the rules allow, and one contingency for each trajectory, with weights that add up to 1."""
    check_steps(criteria)
    space = schemes.space_for(rules, nominal_hz_of(contingencies))
    cases = distinct(contingencies)
    if len(cases) * len(list_conditions(cases, rules, criteria)) > MOST_CASES:
        raise InputError(
            f"{len(cases):,} outages with a margin of {rules.margin_pct:g} % make more than the limit of "
            f"{MOST_CASES:,} trajectories. Lower --max-lost or --margin-pct."
        )
    return space, [replace(case, weight=share) for case, share in zip(cases, shares(cases), strict=True)]


def _find_hopeless(
    cases: Sequence[Contingency], rules: Rules, criteria: Criteria, budget: Budget
) -> dict[tuple[float, ...], str]:
    """The contingencies that no settings can survive, each with the reason. A stop leaves the rest unexamined."""
    hopeless = {}
    hardest = [condition for condition in list_conditions(cases, rules, criteria) if condition.is_hardest(rules)]
    with budget.track("screening outages", len(cases)) as advance:
        for done, case in enumerate(cases):
            if done and not done % CASES_BETWEEN_CHECKS and budget.must_stop():
                break
            if reason := _why_hopeless(case, hardest, rules, criteria):
                hopeless[trajectory_key(case)] = reason
            advance(done + 1)
    return hopeless


def _why_hopeless(contingency: Contingency, conditions: Sequence[Condition], rules: Rules, criteria: Criteria) -> str:
    for condition in conditions:
        if not needed_ticks(condition.apply(contingency), rules, criteria, condition.step_s):
            reason = "it fails even if all that may be shed goes at the earliest moment that the rules allow"
            return reason + condition.describe(criteria)
    return ""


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
    at_own_lag = replace(criteria, governor_range_s=None)  # The conditions go through the lags.
    for condition in list_conditions(cases, trial.rules, criteria):
        is_settled = trial.seen_to_pass or reasons.keys() - trial.hopeless.keys()
        if condition.has_error and is_settled and trial.budget.must_stop():
            break
        report = check([condition.apply(case) for case in cases], settings, at_own_lag, step_s=condition.step_s)
        for case, verdict in zip(cases, report.verdicts, strict=True):
            if not verdict.passed:
                reason = "; ".join(verdict.reasons) + condition.describe(criteria)
                reasons.setdefault(trajectory_key(case), reason)
    reasons |= trial.hopeless
    return tuple(
        Failure(contingency, reasons[key], key in trial.hopeless)
        for contingency in contingencies
        if (key := trajectory_key(contingency)) in reasons
    )
