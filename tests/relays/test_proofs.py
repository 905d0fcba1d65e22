"""The bound and the status of Part I against enumeration, under the options that are not the default."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from gridlib import relays
from gridlib.effort import Effort
from gridlib.errors import BoundError
from gridlib.relays import Criteria, Limit, Rules, paper, search
from gridlib.relays.algorithms.annealer import survey
from gridlib.relays.algorithms.kernel import tabulate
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
}


def least_by_enumeration(outages, rules, criteria):
    """The least mean shed of every single stage within the rules, or infinity."""
    errors = [(0, 0), *errors_within(rules.margin_pct)]
    runs = [(with_errors(o, *error), step_s, 1.0) for error in errors for step_s in criteria.steps_s for o in outages]
    tables, best = tabulate(runs, criteria), math.inf
    lowest, highest = rules.setpoint_ticks(outages[0].nominal_hz)
    shortest, longest = rules.delay_ticks
    for stage in product(
        range(lowest, highest + 1),
        range(shortest, longest + 1),
        range(rules.max_size_ticks + 1),
        range(0, 60 * rules.rocof_stages + 1, 4),
    ):
        outcomes = survey(tables, np.array([stage]))
        if not outcomes["penalty"].any():
            best = min(best, np.dot(shares(outages), outcomes["shed"][: len(outages)]) / 10)
    return best


@pytest.mark.parametrize("case", CASES)
def test_the_bound_is_below_every_design_and_a_proved_status_is_true(case):
    options = {"system": paper.SYSTEM, "rules": NARROW, "criteria": Criteria(), "odds": 1.0} | CASES[case]
    outages = relays.list_contingencies(options["system"], odds=options["odds"])
    wanted = {"g1", "g2+g5", "g2+g3", "g1+g2+g5"} if case != "headroom" else {"g1", "g2", "g2+g5", "g2+g3"}
    outages = [outage for outage in outages if outage.name in wanted]
    least_pct = least_by_enumeration(outages, options["rules"], options["criteria"])
    found = relays.design(outages, options["rules"], options["criteria"], Effort(0.1))
    assert (least_pct == math.inf) == (case == "a cap that is too low") == (found.status == "infeasible")
    if least_pct < math.inf:
        assert 0 < found.bound_pct <= least_pct + 1e-9
        assert found.mean_shed_pct == pytest.approx(least_pct)


def test_a_false_bound_is_an_error(thesis_outages, monkeypatch):
    monkeypatch.setattr(search, "lower_bound_pct", lambda *_: 60.0)
    with pytest.raises(BoundError, match="the mean shed is 60"):
        relays.design(thesis_outages, effort=Effort(0.05))
