from dataclasses import replace

import pytest
from networks import literal_indices, outside_network, random_network

from gridlib.errors import InputError
from gridlib.network import Device, Line, Network, Node
from gridlib.reclosers import Limits, restore_areas, simulate, voltages_pu

NO_LIMITS = Limits(min_pu=1e-3)


def test_rbts_bus_2_gives_the_published_indices():
    network = outside_network("rbts-bus2")
    found = simulate(network)
    assert (round(found.saifi, 3), round(found.saidi_h, 2), round(found.caidi_h, 2)) == (0.248, 3.61, 14.55)
    assert found.ens_kwh == pytest.approx(37_746, abs=1)
    spares = replace(network, nodes=[replace(n, repair_h=10) if n.repair_h == 200 else n for n in network.nodes])
    assert (round(simulate(spares).saidi_h, 2), round(simulate(spares).ens_kwh)) == (0.77, 8844)


@pytest.mark.parametrize("seed", range(60))
def test_both_analyses_equal_a_literal_one_on_random_networks(seed):
    network = random_network(seed, size=14, ties=seed % 5)
    interruptions, hours = literal_indices(network)
    for found in (simulate(network), simulate(network, NO_LIMITS)):
        assert [p.interruptions for p in found.load_points] == pytest.approx(
            [interruptions[p.node] for p in found.load_points]
        )
        assert [p.outage_h for p in found.load_points] == pytest.approx([hours[p.node] for p in found.load_points])


def two_feeders(device="switch", tie_kw=None, tie_ohm=0.0, generation_kw=0.0):
    """S - A - B - C, tied at C to the source T. Only the first line fails: once a year, for 10 h."""
    nodes = [Node("S", True, kv=10), Node("T", True, kv=10), Node("A", False, 1, 100), Node("B", False, 1, 100)]
    nodes.append(Node("C", False, 1, 100, generation_kw=generation_kw))
    lines = [Line("SA", "S", "A", failure_rate=1, repair_h=10), Line("AB", "A", "B"), Line("BC", "B", "C")]
    lines.append(Line("CT", "C", "T", tie_kw, r_ohm=tie_ohm))
    devices = [
        Device("breaker", "SA", "S"),
        Device(device, "AB", "A"),
        Device(device, "BC", "B"),
        Device("open", "CT", "C"),
    ]
    return Network(nodes, lines, devices)


@pytest.mark.parametrize(
    ("options", "hours"),
    [
        ({}, [10, 1, 1]),
        ({"tie_kw": 199}, [10, 10, 1]),
        ({"tie_kw": 99}, [10, 10, 10]),
        ({"tie_kw": 99, "generation_kw": 101}, [10, 1, 1]),
        ({"tie_ohm": 36}, [10, 10, 1]),  # 200 kW through 36 ohm at 10 kV drops 7.2 %.
        ({"tie_ohm": 34}, [10, 1, 1]),
    ],
)
def test_a_transfer_takes_only_what_capacity_and_voltage_allow(options, hours):
    assert [point.outage_h for point in simulate(two_feeders(**options), Limits()).load_points] == hours


@pytest.mark.parametrize(("islands", "hours"), [(True, 1), (False, 10)])
def test_a_generator_carries_an_island_only_if_allowed(islands, hours):
    network = two_feeders(generation_kw=100)
    network = Network(network.nodes, network.lines[:-1], network.devices[:-1])
    assert simulate(network, Limits(islands=islands)).load_points[-1].outage_h == hours


@pytest.mark.parametrize(("device", "interruptions"), [("recloser", [1, 0, 0]), ("switch", [1, 1, 1])])
def test_only_remote_devices_restore_too_quickly_to_count(device, interruptions):
    assert [p.interruptions for p in simulate(two_feeders(device), automatic=True).load_points] == interruptions


def test_one_area_for_every_fault_restores_less_than_a_choice_for_each():
    network = two_feeders("recloser")
    assert restore_areas(network).nodes == {"C"}
    assert (restore_areas(network).saifi, simulate(network, Limits(), automatic=True).saifi) == pytest.approx(
        (2 / 3, 1 / 3)
    )


@pytest.mark.parametrize("seed", range(30))
def test_limits_never_help_and_automation_never_hurts(seed):
    network = random_network(seed, size=12, electrical=True, ties=3)
    no_generators = replace(network, nodes=[replace(node, generation_kw=0) for node in network.nodes])
    free, limited = simulate(no_generators), simulate(no_generators, Limits())
    assert all(a.outage_h <= b.outage_h + 1e-12 for a, b in zip(free.load_points, limited.load_points, strict=True))
    assert simulate(network, automatic=True).saifi <= simulate(no_generators, Limits(), automatic=True).saifi + 1e-12
    assert simulate(network, Limits(), automatic=True).saifi <= free.saifi + 1e-12


def test_a_long_chain_needs_no_recursion():
    count = 20_000
    nodes = [Node("0", True), *(Node(str(n), False, 1, 1) for n in range(1, count + 1))]
    lines = [Line(f"l{n}", str(n), str(n + 1), failure_rate=1 / count, repair_h=3) for n in range(count)]
    found = simulate(Network(nodes, lines, [Device("switch", f"l{n}", str(n)) for n in range(count)]))
    assert (found.saifi, found.saidi_h) == pytest.approx((1, 2), rel=1e-3)


def test_an_impedance_needs_a_voltage():
    with pytest.raises(InputError, match=r'line "l".*kv'):
        voltages_pu(Network([Node("s", True), Node("a")], [Line("l", "s", "a", r_ohm=1)]))
