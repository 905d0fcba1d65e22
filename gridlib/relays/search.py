"""The fast path: settings that protect against every outage at once, with a bound on how good they are."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from gridlib.arrays import Ints
from gridlib.effort import Effort
from gridlib.errors import InputError
from gridlib.proofs import checked_bound
from gridlib.relays.annealer import survey
from gridlib.relays.bounds import needed_ticks, steady_state_bound_pct
from gridlib.relays.inputs import Criteria, Outage, Settings, Stage
from gridlib.relays.kernel import DELAY, SETPOINT, SIZE, Tables, tabulate
from gridlib.relays.margins import errors_within
from gridlib.relays.moves import Space, obeys
from gridlib.relays.outages import MOST_OUTAGES, distinct, likeness, misjudged, nominal_hz_of, shares
from gridlib.relays.relaxation import lower_bound_pct
from gridlib.relays.rules import DELAY_TICK_S, ROCOF_TICK_HZ_PER_S, SETPOINT_TICK_HZ, SIZE_TICK_PCT, Rules, check_steps
from gridlib.relays.simulator import Report, check
from gridlib.relays.tournament import Tournament

TICKS = np.array([SETPOINT_TICK_HZ, DELAY_TICK_S, SIZE_TICK_PCT, ROCOF_TICK_HZ_PER_S])
MOST_CASES = 8 * MOST_OUTAGES


@dataclass(frozen=True)
class Failure:
    """An outage that a design does not protect. If `proved`, no settings within the rules can, even for it alone."""

    outage: Outage
    reason: str
    proved: bool


@dataclass(frozen=True)
class Design:
    """Settings, the simulator's report on them, and how far from the best they can be.

    `bound_pct` holds for all settings within the rules that pass every outage but those proved
    hopeless. It is infinite if no settings protect those together. `stopped` marks a search cut short.
    """

    settings: Settings
    report: Report = field(repr=False)
    bound_pct: float
    steady_state_bound_pct: float
    failures: tuple[Failure, ...]
    stopped: bool
    time_s: float

    def __post_init__(self) -> None:
        if all(failure.proved for failure in self.failures):  # The settings are then among those that are bounded.
            object.__setattr__(self, "bound_pct", checked_bound(self.bound_pct, self.mean_shed_pct, "the mean shed"))

    @property
    def mean_shed_pct(self) -> float:
        """The load shed, averaged over the outages by their weights."""
        return self.report.mean_shed_pct

    @property
    def violations(self) -> int:
        """How many outages fail, at either step size or anywhere within the margin asked for."""
        return len(self.failures)

    @property
    def gap_pct(self) -> float:
        """The most, in points of load, that better settings could save. Infinite while an outage fails."""
        return math.inf if self.failures else self.mean_shed_pct - self.bound_pct

    @property
    def status(self) -> Literal["optimal", "feasible", "infeasible", "not found"]:
        """ "optimal" and "infeasible" are proved; "not found" means that a longer search might protect everything."""
        if not self.failures:
            return "optimal" if self.gap_pct < 1e-6 else "feasible"
        return "infeasible" if math.isinf(self.bound_pct) or any(f.proved for f in self.failures) else "not found"


def design(
    outages: Sequence[Outage],
    rules: Rules = Rules(),
    criteria: Criteria = Criteria(),
    effort: Effort = Effort(),
    starts: Sequence[Settings] = (),
) -> Design:
    """Find the settings with the least mean shed that pass every outage, at each of the criteria's steps.

    If not every outage can be protected, the design protects as many as the search can and lists the
    rest. It is no worse than any of `starts` that obeys the rules, such as the settings in use.
    """
    started, must_stop = time.perf_counter(), effort.start_clock()
    check_steps(criteria)
    lowest, highest = rules.setpoint_ticks(nominal_hz_of(outages))
    space = Space(lowest, highest, rules.spacing_ticks, *rules.delay_ticks, rules.max_size_ticks, rules.rocof_stages)
    cases = distinct(outages)
    weights = shares(cases)
    if len(cases) * len(_conditions(rules, criteria)) > MOST_CASES:
        raise InputError(
            f"{len(cases):,} outages with a margin of {rules.margin_pct:g} % make more than the limit of "
            f"{MOST_CASES:,} trajectories. Lower --max-lost or --margin."
        )
    hopeless = {likeness(case): why for case in cases if (why := _why_hopeless(case, rules, criteria))}
    in_reach = [replace(c, weight=w) for c, w in zip(cases, weights, strict=True) if likeness(c) not in hopeless]
    weight_in_reach = math.fsum(case.weight for case in in_reach)
    tables = _tables(in_reach or cases, rules, criteria)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        bound = (
            pool.submit(lower_bound_pct, in_reach, rules, criteria, effort.scale, must_stop)
            if weight_in_reach
            else None
        )
        tournament = Tournament(tables, space, effort, pool, must_stop)
        given = [scheme for start in starts if (scheme := _to_scheme(start, rules.stages, space)) is not None]
        scheme = tournament.play(rules.stages, given).scheme
        bound_pct = weight_in_reach * bound.result() if bound else 0.0

    settings = _to_settings(scheme, tables)
    return Design(
        settings,
        check(outages, settings, criteria),
        bound_pct,
        steady_state_bound_pct(outages, criteria),
        _failures(outages, settings, rules, criteria, hopeless),
        tournament.stopped,
        time.perf_counter() - started,
    )


def design_by_stage_count(
    outages: Sequence[Outage],
    counts: Iterable[int],
    rules: Rules = Rules(),
    criteria: Criteria = Criteria(),
    effort: Effort = Effort(),
) -> dict[int, Design]:
    """A design for each number of stages. Each starts from the earlier ones, where a spare setpoint fits."""
    designs: dict[int, Design] = {}
    for count in sorted(counts):
        these = replace(rules, stages=count, rocof_stages=min(rules.rocof_stages, count))
        designs[count] = design(outages, these, criteria, effort, [earlier.settings for earlier in designs.values()])
    return designs


def _conditions(rules: Rules, criteria: Criteria) -> list[tuple[tuple[float, float], float]]:
    """Each error and step size at which a design must pass, the reported one first."""
    errors = [(0.0, 0.0), *errors_within(rules.margin_pct)]
    return [(error, step_s) for error in errors for step_s in criteria.steps_s]


def _tables(cases: Sequence[Outage], rules: Rules, criteria: Criteria) -> Tables:
    runs = [
        (misjudged(case, *error), step_s, 0.0 if number else case.weight)
        for number, (error, step_s) in enumerate(_conditions(rules, criteria))
        for case in cases
    ]
    tables = tabulate(runs, criteria)
    tables.cases["share"] /= tables.cases["share"].sum() or 1.0
    return tables


def _why_hopeless(outage: Outage, rules: Rules, criteria: Criteria) -> str:
    margin = rules.margin_pct
    for error in dict.fromkeys([(0.0, 0.0), (-margin, -margin)]):
        for step_s in criteria.steps_s:
            if not needed_ticks(misjudged(outage, *error), rules, criteria, step_s):
                return (
                    "it fails even if all that may be shed goes at the earliest moment that the rules allow"
                    + _condition(error, step_s, criteria)
                )
    return ""


def _condition(error: tuple[float, float], step_s: float, criteria: Criteria) -> str:
    notes = [f"{name} off by {pct:+g} %" for name, pct in zip(("inertia", "damping"), error, strict=True) if pct]
    notes += [f"at a step of {step_s} s"] if step_s != criteria.step_s else []
    return f" ({', '.join(notes)})" if notes else ""


def _failures(
    outages: Sequence[Outage],
    settings: Settings,
    rules: Rules,
    criteria: Criteria,
    hopeless: dict[tuple[float, ...], str],
) -> tuple[Failure, ...]:
    """The simulator's last word on a design."""
    cases = distinct(outages)
    reasons: dict[tuple[float, ...], str] = {}
    for error, step_s in _conditions(rules, criteria):
        report = check([misjudged(case, *error) for case in cases], settings, criteria, step_s=step_s)
        for case, verdict in zip(cases, report.verdicts, strict=True):
            if not verdict.passed:
                reasons.setdefault(likeness(case), "; ".join(verdict.reasons) + _condition(error, step_s, criteria))
    return tuple(
        Failure(outage, hopeless.get(key, reasons[key]), key in hopeless)
        for outage in outages
        if (key := likeness(outage)) in reasons
    )


def _to_settings(scheme: Ints, tables: Tables) -> Settings:
    """A stage that no case ever trips is given no load."""
    used = np.bitwise_or.reduce(survey(tables, scheme)["tripped"])
    rows = np.round(scheme * TICKS, 9).tolist()
    return Settings(
        tuple(
            Stage(setpoint_hz, delay_s, shed_pct if used >> stage & 1 else 0.0, rocof or None)
            for stage, (setpoint_hz, delay_s, shed_pct, rocof) in enumerate(rows)
        )
    )


def _to_scheme(settings: Settings, stages: int, space: Space) -> Ints | None:
    """Settings in ticks, padded with empty stages. None if they do not fit the rules."""
    rows = [[s.setpoint_hz, s.delay_s, s.shed_pct, s.rocof_hz_per_s or 0.0] for s in settings]
    scheme = np.rint(np.array(rows).reshape(-1, 4) / TICKS).astype(np.int64)
    for setpoint in range(space.highest, space.lowest - 1, -1):
        if len(scheme) < stages and (np.abs(scheme[:, SETPOINT] - setpoint) >= space.spacing).all():
            scheme = np.vstack([scheme, [setpoint, space.longest, 0, 0]])
    fits = (
        len(scheme) == stages
        and scheme[:, SIZE].max() <= space.largest
        and space.shortest <= scheme[:, DELAY].min() <= scheme[:, DELAY].max() <= space.longest
    )
    return scheme if fits and obeys(scheme, space) else None
