import math
from dataclasses import replace

import pytest

from gridlib import relays
from gridlib.errors import InputError
from gridlib.relays import Rules, Settings, Stage, System, Unit

UNITS = (Unit("a", 60, 100, 4, 5), Unit("b", 140, 200, 3, 4, headroom_mw=20), Unit("c", 200, 400, 5, 5))


def test_inertia_and_gain_move_from_each_units_rating_to_the_load():
    outage = relays.lose(System(UNITS), ["c"])
    assert (outage.loss_pu, outage.inertia_s, outage.gain) == pytest.approx((0.5, 1000 / 400, 7000 / 400))
    assert [governor.headroom_pu for governor in outage.governors] == [0.05, math.inf]


def test_the_thesis_has_thirty_outages_of_twenty_two_kinds(thesis_outages):
    kinds = relays.distinct(thesis_outages)
    assert (len(thesis_outages), len(kinds), sum(kind.weight for kind in kinds)) == (30, 22, 30)


def test_odds_and_max_lost():
    system = System([Unit(f"u{n}", 10, 20, 4, 5) for n in range(10)])
    outages = relays.list_contingencies(system, max_lost=3, odds=0.1)
    assert len(outages) == 10 + 45 + 120
    assert sum(outage.weight for outage in outages) == pytest.approx(10 + 4.5 + 1.2)


def test_forty_units_are_refused_at_once():
    with pytest.raises(InputError, match="--max-lost"):
        relays.list_contingencies(System([Unit(f"u{n}", 10, 20, 4, 5) for n in range(40)]))


def test_each_level_of_demand_has_its_own_base():
    outages = relays.list_contingencies([System(UNITS, level="day"), System(UNITS[:2], level="night")], max_lost=1)
    assert {o.name: o.loss_pu for o in outages if o.lost == ("a",)} == {"day: a": 0.15, "night: a": 0.3}


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"g1": 1}, "29 outages have no weight"),
        ({"g9": 1, "*": 1}, 'no outage "g9"'),
        ({"*": 0}, "no outage has a weight"),
    ],
)
def test_weights_must_cover_real_outages(thesis_outages, weights, message):
    with pytest.raises(InputError, match=message):
        relays.reweigh(thesis_outages, weights)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(UNITS[0], inertia_s=-1), "inertia_s is -1"),
        (lambda: replace(UNITS[0], droop_pct=math.nan), "finite"),
        (lambda: System(UNITS[:1]), "two units or more"),
        (lambda: System(UNITS + UNITS[:1]), '"a" appears 2 times'),
        (lambda: relays.lose(System(UNITS), "abc"), "at least one unit running"),
        (lambda: Settings([Stage(58, 0.2, 5), Stage(59, 0.2, 5)]), "out of order"),
        (lambda: Settings([Stage(59, 0.2, 60), Stage(58, 0.2, 60)]), "120 %"),
        (lambda: Rules(stages=12, spacing_hz=0.2).setpoint_ticks(60), "do not fit"),
        (lambda: Rules(min_delay_s=0.21, max_delay_s=0.29), "no delay"),
    ],
)
def test_inputs_are_checked_when_they_are_made(make, message):
    with pytest.raises(InputError, match=message):
        make()
