import math
from dataclasses import replace

import numpy as np
import pytest

from gridlib import relays
from gridlib.errors import InputError
from gridlib.files.relays import read_system, read_transmission
from gridlib.relays import Criteria, Limit, Settings, Stage, System, Transmission, Unit

STAGES = Settings([Stage(59.3, 0.2, 10), Stage(58.9, 0.3, 12)])
TWO_AREAS = Transmission({"west": 60, "east": 40}, [("west", "east", 0.4)], swing_decay_per_s=0)
WEST = Unit("w", 45, 100, 4, None, bus="west", reactance_pu=0.3)
EAST = Unit("e", 45, 200, 3, None, bus="east", reactance_pu=0.2)
IMPORT = Unit("import", 10, 10, 0, None, bus="west")


@pytest.mark.parametrize("headroom_mw", [None, 8])
def test_like_machines_on_one_bus_follow_the_single_frequency_step_for_step(headroom_mw):
    system = System([Unit(f"g{n}", 25, 40, 5, 5, headroom_mw, "bus", 3.0) for n in range(4)])
    for loss in (relays.lose(system, ["g0"]), relays.lose_share(system, 30)):
        one = relays.simulate(loss, STAGES)
        many = relays.simulate_machines(system, Transmission({"bus": 7}, []), loss, STAGES)
        assert many.centre.frequency_hz == pytest.approx(one.frequency_hz, abs=1e-9)
        assert (many.trip_s["bus"], many.centre.shed_pct) == (one.trip_s, one.shed_pct)
        assert one.shed_pct > 0


def test_two_machines_share_a_loss_and_swing_as_a_hand_calculation_says():
    system = System([WEST, EAST, IMPORT], damping=0)
    swings = relays.simulate_machines(system, TWO_AREAS, relays.lose(system, ["import"]), step_s=0.001, horizon_s=5)
    # On 100 MVA, the west machine is 0.3 from the loss and the east one 0.4 + 0.1, so they take 5/8 and 3/8 of it.
    slopes_hz_per_s = [(hz[1] - hz[0]) / 0.001 for hz in swings.machine_hz.values()]
    assert slopes_hz_per_s == pytest.approx([-60 * 0.1 * 5 / 8 / (2 * 4), -60 * 0.1 * 3 / 8 / (2 * 6)])
    assert swings.centre.frequency_hz[-1] == pytest.approx(60 - 5 * 60 * 0.1 / (2 * 10))

    apart_hz = swings.machine_hz["w"] - swings.machine_hz["e"]
    crossings = np.flatnonzero(np.diff(np.sign(apart_hz[1:])))
    rad_per_s = math.sqrt(2 * math.pi * 60 / 0.8 * (1 / 8 + 1 / 12))
    assert 0.001 * np.diff(crossings).mean() == pytest.approx(math.pi / rad_per_s, rel=0.002)
    assert swings.bus_hz["west"] == pytest.approx(5 / 8 * swings.machine_hz["w"] + 3 / 8 * swings.machine_hz["e"])


def test_a_stage_can_trip_at_one_bus_alone_and_then_sheds_that_bus_s_share():
    system = System([replace(WEST, droop_pct=5), replace(EAST, droop_pct=5), IMPORT])
    loss = relays.lose(system, ["import"])
    free = relays.simulate_machines(system, TWO_AREAS, loss)
    (deeper, low_hz), (_, high_hz) = sorted(((bus, hz.min()) for bus, hz in free.bus_hz.items()), key=lambda x: x[1])
    swings = relays.simulate_machines(
        system, TWO_AREAS, loss, Settings([Stage(low_hz + (high_hz - low_hz) / 20, 0, 10)])
    )
    assert [bus for bus, (trip_s,) in swings.trip_s.items() if trip_s] == [deeper]
    assert swings.centre.shed_pct == TWO_AREAS.load_mw[deeper] / 10


def test_on_39_buses_the_centre_of_inertia_is_near_the_single_frequency_at_any_step():
    system = read_system("ieee39")
    loss = relays.lose(system, ["G32", "G38"])
    one = relays.simulate(loss)
    for step_s in (0.01, 0.1):
        centre = relays.simulate_machines(system, read_transmission("ieee39"), loss, step_s=step_s).centre
        assert centre.nadir_hz == pytest.approx(one.nadir_hz, abs=0.03)
        assert centre.frequency_hz[-1] == pytest.approx(one.steady_hz, abs=0.005)


def test_a_verdict_fails_on_the_speed_of_any_machine_and_names_it():
    system = System([replace(WEST, droop_pct=5), replace(EAST, droop_pct=5), IMPORT])
    loss = relays.lose(system, ["import"])
    swings = relays.simulate_machines(system, TWO_AREAS, loss)
    lowest_hz = swings.machine_hz["w"].min()
    criteria = Criteria([Limit(lowest_hz + 1e-6, 0)])
    (verdict,) = relays.check_machines(system, TWO_AREAS, [loss], Settings(), criteria).verdicts
    assert relays.check([loss], Settings(), criteria).violations == 0
    assert verdict.nadir_hz == lowest_hz
    assert verdict.reasons[0].startswith("w: ")


@pytest.mark.parametrize(
    ("units", "network", "message"),
    [
        ([WEST, replace(EAST, bus=""), IMPORT], TWO_AREAS, "each unit's bus.* e"),
        ([WEST, replace(EAST, reactance_pu=None), IMPORT], TWO_AREAS, "reactance_pu.* e"),
        ([WEST, replace(EAST, bus="eats"), IMPORT], TWO_AREAS, 'Did you mean "east"'),
        ([WEST, EAST, IMPORT], replace(TWO_AREAS, lines=[]), "bus east .*no line"),
        ([WEST, EAST, IMPORT], replace(TWO_AREAS, lines=[("west", "east", -0.9)]), "cannot stay in step"),
    ],
)
def test_a_network_that_does_not_fit_the_units_is_refused(units, network, message):
    system = System(units)
    with pytest.raises(InputError, match=message):
        relays.simulate_machines(system, network, relays.lose(system, ["import"]))
