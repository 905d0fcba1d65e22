"""The bound and the status of Part I against enumeration, under the options that are not the default."""

import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from gridlib import relays
from gridlib.effort import Effort
from gridlib.errors import BoundError
from gridlib.relays import Criteria, EnvelopeRow, Governor, Limit, Rules, Stage, paper, search
from gridlib.relays.algorithms import branch_and_bound
from gridlib.relays.algorithms.annealer import survey
from gridlib.relays.algorithms.tables import tabulate
from gridlib.relays.contingencies import shares, with_errors
from gridlib.relays.margins import errors_within

NARROW = Rules(stages=1, max_stage_pct=30, max_delay_s=0.4, highest_hz=58.62, lowest_hz=58.5)
LIMITED = replace(paper.SYSTEM, units=[replace(unit, headroom_mw=15) for unit in paper.SYSTEM.units])
CASES = {
    "default criteria": {},
    "a floor": {"criteria": Criteria([Limit(59.5, 30), Limit(57.6, 0)])},
    "a narrow band": {"criteria": Criteria(band_hz=0.4)},
    "a short run at one step": {"criteria": Criteria(horizon_s=5, steps_s=[0.05])},
    "weights": {"odds": 0.1},
    "headroom": {"system": LIMITED},
    "slow governors": {"system": replace(paper.SYSTEM, governor_s=10)},
    "50 Hz": {
        "system": replace(paper.SYSTEM, nominal_hz=50),
        "rules": replace(NARROW, highest_hz=48.82, lowest_hz=48.7),
    },
    "a margin": {"rules": replace(NARROW, margin_pct=2)},
    "long delays": {"rules": replace(NARROW, min_delay_s=0.9, max_delay_s=1.1)},
    "rocof": {"rules": replace(NARROW, rocof_stages=1, lowest_hz=58.6, max_delay_s=0.2)},
    "a cap that is too low": {"rules": replace(NARROW, max_stage_pct=5)},
    "over-frequency": {"criteria": Criteria([Limit(57.5, 1), Limit(60.9, 0.5)])},
    "table 1": {"criteria": Criteria(relays.thesis_table_1())},
    "an envelope": {"criteria": Criteria(envelope=[EnvelopeRow(0, 57.7, 62), EnvelopeRow(6, 58.5, 61)])},
    "lags": {"criteria": Criteria(governor_range_s=(5, 8))},
    "a ceiling that is too low": {"criteria": Criteria([Limit(60.1, 0)])},
}
IMPOSSIBLE = ("a cap that is too low", "a ceiling that is too low")


def least_by_enumeration(outages, rules, criteria):
    """The least mean shed of all settings within the rules, or infinity. Settling on the band's edge passes."""
    errors = [(0, 0), *errors_within(rules.margin_pct)]
    runs = [
        (with_errors(replace(outage, governor_s=lag_s or outage.governor_s), *error), step_s, 1.0)
        for error in errors
        for lag_s in (None, *criteria.governor_lags_s)
        for step_s in criteria.steps_s
        for outage in outages
    ]
    tables = tabulate(runs, criteria)
    tables.cases["least_shed"] = tables.cases["least_at_edge"]
    tables.cases["most_shed"] = tables.cases["most_at_edge"]
    lowest, highest = rules.setpoint_ticks(outages[0].nominal_hz)
    shortest, longest = rules.delay_ticks
    setpoints = combinations(range(highest, lowest - 1, -1), rules.stages)
    best = math.inf
    for columns in product(
        [hz for hz in setpoints if (-np.diff(hz) >= rules.spacing_ticks).all()],
        product(range(shortest, longest + 1), repeat=rules.stages),
        product(range(rules.max_size_ticks + 1), repeat=rules.stages),
        product(range(0, 60 * rules.rocof_stages + 1, 4), repeat=rules.stages),
    ):
        outcomes = survey(tables, np.array(columns).T.copy())
        if not outcomes["penalty"].any():
            best = min(best, np.dot(shares(outages), outcomes["shed"][: len(outages)]) / 10)
    return best


@pytest.mark.parametrize("case", CASES)
def test_a_proof_ends_at_the_optimum_that_enumeration_finds(case):
    options = {"system": paper.SYSTEM, "rules": NARROW, "criteria": Criteria(), "odds": 1.0} | CASES[case]
    outages = relays.list_contingencies(options["system"], odds=options["odds"])
    wanted = {"g1", "g2+g5", "g2+g3", "g1+g2+g5"} if case != "headroom" else {"g1", "g2", "g2+g5", "g2+g3"}
    outages = [outage for outage in outages if outage.name in wanted]
    least_pct = least_by_enumeration(outages, options["rules"], options["criteria"])
    found = relays.design(outages, options["rules"], options["criteria"], Effort(0.01), prove=True)
    assert (least_pct == math.inf) == (case in IMPOSSIBLE) == (found.status == "infeasible")
    if least_pct < math.inf:
        assert 0 < found.bound_pct <= least_pct + 1e-9
        assert found.mean_shed_pct == pytest.approx(least_pct)
        assert found.status == "optimal" or case == "rocof"


SMALL = Rules(2, max_stage_pct=3.5, min_delay_s=0.3, max_delay_s=0.5, highest_hz=59.45, lowest_hz=59.3)
WEAK = relays.System([relays.Unit(f"u{n}", 20, 25, 3 + n, 5) for n in range(5)])
SMALL_CRITERIA = {
    "limits below": Criteria([Limit(59.0, 1.5)], band_hz=0.3),
    "limits above": Criteria([Limit(59.0, 1.5), Limit(60.12, 1.0)], band_hz=0.3),
    "an envelope": Criteria([], band_hz=0.3, envelope=[EnvelopeRow(0, 58.9, 60.3), EnvelopeRow(4, 59.25, 60.2)]),
    "lags": Criteria([Limit(59.0, 1.5)], band_hz=0.3, governor_range_s=(4, 5.5)),
}


@pytest.mark.parametrize("name", SMALL_CRITERIA)
def test_the_branch_and_bound_alone_finds_the_best_two_stages(name):
    outages = [relays.lose_share(WEAK, pct) for pct in (6, 9, 12, 14)]
    least_pct = least_by_enumeration(outages, SMALL, SMALL_CRITERIA[name])
    assert relays.steady_state_bound_pct(outages, SMALL_CRITERIA[name]) + 0.5 < least_pct < math.inf
    assert relays.lower_bound_pct(outages, SMALL, SMALL_CRITERIA[name], effort=10) == pytest.approx(least_pct)


def test_a_proof_improves_on_a_poor_search(thesis_outages):
    rules = Rules(3, max_delay_s=0.3)
    poor = relays.design(thesis_outages, rules, effort=Effort(1e-4))
    proved = relays.design(thesis_outages, rules, effort=Effort(1e-4), prove=True)
    assert proved.status == "optimal"
    assert poor.bound_pct < proved.mean_shed_pct < poor.mean_shed_pct
    assert proved.mean_shed_pct <= relays.design(thesis_outages, rules, effort=Effort(0.3)).mean_shed_pct + 1e-9


def test_the_bound_does_not_depend_on_the_number_of_threads(thesis_outages, monkeypatch):
    bounds_pct = set()
    for threads in (1, 3):
        monkeypatch.setattr(search.os, "cpu_count", lambda threads=threads: threads)
        bounds_pct.add(relays.lower_bound_pct(thesis_outages, effort=0.2))
    assert len(bounds_pct) == 1


def test_a_false_bound_is_an_error(thesis_outages, monkeypatch):
    def too_high(facts, boxes, slot, *_):
        boxes.cost[slot] = 600

    monkeypatch.setattr(branch_and_bound, "find_cost", too_high)
    with pytest.raises(BoundError, match="the mean shed is 60"):
        relays.design(thesis_outages, effort=Effort(0.05))


def round_loss(loss_pu, inertia_s, governors=(), damping=0.0, nominal_hz=50.0):
    return relays.Contingency("loss", loss_pu, inertia_s, governors, damping, nominal_hz=nominal_hz)


@pytest.mark.parametrize(
    ("loss", "criteria", "stage"),
    [
        (round_loss(0.2, 1, [Governor(20)], 2, 60), Criteria([Limit(59, 0.2)], steps_s=[0.1]), Stage(59.4, 0.2, 20)),
        (round_loss(0.1, 5), Criteria([Limit(49.6, 0.2)]), Stage(49.7, 0.2, 10)),
        (round_loss(0.25, 5, [Governor(20, 0)]), Criteria([Limit(49.6, 1)]), Stage(49.8, 0.3, 28.9)),
    ],
)
def test_a_frequency_that_lands_exactly_on_a_setpoint_does_not_upset_a_proof(loss, criteria, stage):
    rules = Rules(1, max_delay_s=0.3, highest_hz=stage.setpoint_hz + 0.05, lowest_hz=stage.setpoint_hz - 0.05)
    best_pct = min(
        (
            size / 10
            for hz in range(-5, 6)
            for delay_s in (0.2, 0.3)
            for size in range(round(10 * stage.shed_pct) - 8, round(10 * stage.shed_pct) + 9)
            if passes(loss, Stage(round(stage.setpoint_hz + hz / 100, 2), delay_s, size / 10), criteria)
        ),
        default=math.inf,
    )
    found = relays.design([loss], rules, criteria, Effort(0.01), prove=True)
    assert found.status == "optimal"
    assert found.mean_shed_pct <= best_pct < math.inf


def passes(loss, stage, criteria):
    settings = relays.Settings([stage])
    return not any(relays.check([loss], settings, criteria, step_s=step_s).violations for step_s in criteria.steps_s)
