"""What an imported network means for reliability. By default a km fails 0.02 times a year, and 3 kW make a customer."""

import copy
import random

import pandapower as pp
import pytest
from pandapower.protection.protection_devices.fuse import Fuse

from gridlib import outages, reclosers
from gridlib.errors import InputError
from gridlib.files.blackstart import read_grid
from gridlib.files.networks import Assumptions, from_pandapower, read_network
from gridlib.network import Device, Line, Network, Node

pytestmark = pytest.mark.filterwarnings("ignore")
EMPTY = pp.create_empty_network()


def make(lines, loads, switches=(), kv=20):
    """Numbered buses, fed at bus 0. A line is (from, to, km, options), and a load is (bus, kW, options)."""
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 1 + max(max(line[:2]) for line in lines), kv)
    pp.create_ext_grid(net, 0)
    for one, other, km, *options in lines:
        pp.create_line_from_parameters(net, one, other, km, 0.1, 0.1, 0, 0.4, **dict(*options))
    for bus, kw, *options in loads:
        pp.create_load(net, bus, kw / 1000, **dict(*options))
    for bus, line, kind in switches:
        pp.create_switch(net, bus, line, "l", type=kind, closed=kind != "open")
    return net


def rate(net, **assumptions):
    return reclosers.simulate(from_pandapower(net, Assumptions(**assumptions)))


def test_a_line_that_is_out_of_service_cannot_fail_but_serves_as_a_tie():
    found = rate(make([(0, 1, 1), (0, 2, 1), (2, 1, 50, {"in_service": False})], [(1, 30), (2, 270)]))
    assert (found.saifi, found.saidi_h) == pytest.approx((0.02, 0.02 * 1))


@pytest.mark.parametrize(
    "kind",
    [
        "fuse",
        "HV Fuse",
        "fuse-switch",
        "cb",
        "CB_DTOC",
        "Circuit Breaker",
        "Recloser",
        "IDMT relay",
        "VCB",
        "Disconnecting circuit breaker",
    ],
)
def test_protection_clears_faults_however_it_is_spelled(kind):
    assert rate(make([(0, 1, 10), (1, 2, 10)], [(1, 270), (2, 30)], [(1, 1, kind)])).saifi == pytest.approx(0.22)


@pytest.mark.parametrize("kind", ["LBS", "LS", "DS", "load breaker switch", "non-fused disconnect", None, "XYZ"])
def test_other_switches_do_not_and_an_unknown_type_is_named(kind):
    said = []
    network = from_pandapower(make([(0, 1, 10), (1, 2, 10)], [(1, 270), (2, 30)], [(1, 1, kind)]), warn=said.append)
    assert reclosers.simulate(network).saifi == pytest.approx(0.4)
    assert any("switches of type" in message for message in said) == (kind == "XYZ")


def test_a_fuse_of_pandapower_s_protection_module_protects(tmp_path):
    net = make([(0, 1, 10), (1, 2, 10)], [(1, 270), (2, 30)], [(1, 1, "LS")])
    Fuse(net, 0, "HV 63A")
    pp.to_json(net, str(tmp_path / "net.json"))
    assert from_pandapower(net).sites("fuse") == read_network(tmp_path / "net.json").sites("fuse") == (("line1", "1"),)


def with_transformer(**options):
    net = make([(0, 1, 1), (2, 3, 1)], [(1, 297), (3, 3)], kv=[20, 20, 0.4, 0.4])
    pp.create_transformer(net, 1, 2, "0.4 MVA 20/0.4 kV", **options)
    return net


def test_a_low_voltage_fault_stays_below_its_transformer_unless_the_user_says_not():
    assert rate(with_transformer()).saifi == pytest.approx(0.02 + 0.02 / 100)
    assert rate(with_transformer(), fuses=False).saifi == pytest.approx(0.04)


def test_a_breaker_below_a_transformer_does_not_stand_in_for_its_fuse():
    net = with_transformer(failure_rate=1.0)
    pp.create_switch(net, 2, 0, "t", type="CB")
    assert rate(net).saifi == pytest.approx(0.02 + 1.02 / 100)


def test_sources_at_two_voltages_keep_their_transformers_per_unit_impedance():
    net = make([(2, 3, 1)], [(3, 30)], kv=[110, 220, 20, 20])
    pp.create_ext_grid(net, 1)
    for bus, kv in enumerate([110, 220]):
        pp.create_transformer_from_parameters(net, bus, 2, 40, kv, 20, 0, 10, 0, 0)
    assert from_pandapower(net).lines[0].x_ohm == pytest.approx(0.1 * 110**2 / 80)


def test_breakers_between_buses_protect_the_circuits_whose_bays_they_are_in():
    net = make([(2, 3, 10), (4, 5, 10), (0, 1, 1), (6, 7, 0)], [(6, 30)])
    for busbar, bay in [(1, 2), (1, 4), (6, 3), (6, 5)]:
        pp.create_switch(net, busbar, bay, "b", type="CB")
    assert rate(net).saifi == pytest.approx(0.02)


def test_a_line_s_own_name_goes_before_another_s_index():
    ring = [(0, 1), (1, 2), (2, 3), (3, 1)]
    net = make([(*ends, 1, {"name": f"line{n}"}) for n, ends in enumerate(ring, start=1)], [(2, 30)])
    assert {site.line for site in from_pandapower(net, Assumptions(open_lines=["line2"])).sites("open")} == {"line2"}


def test_a_dead_tie_between_two_voltages_is_the_same_from_either_end():
    def saidi_h(*ends):
        nodes = [Node("S", True, kv=20), Node("T", True, kv=0.4), Node("A", customers=1, load_kw=100)]
        lines = [Line("a", "T", "A", failure_rate=1, repair_h=10), Line("tie", *ends, r_ohm=1)]
        devices = [Device("switch", "a", "A"), *(Device("open", "tie", end) for end in ends)]
        return reclosers.simulate(Network(nodes, lines, devices), reclosers.Limits()).saidi_h

    assert saidi_h("S", "A") == saidi_h("A", "S") == 1


def test_a_transformer_s_own_rate_and_repair_time_are_used():
    net = with_transformer()
    net.trafo["Failure rate (1/yr)"] = 0.5
    net.trafo["repair_time_min"] = 600
    assert rate(net).saidi_h - rate(with_transformer()).saidi_h == pytest.approx(0.5 * 10 / 100)


def test_a_transformer_with_three_windings_fails_once_for_both_its_sides():
    net = make([(1, 3, 0), (2, 4, 0)], [(3, 30), (4, 30)], kv=[110, 20, 10, 20, 10])
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    net.trafo3w["failure_rate"] = 0.1
    assert rate(net).saifi == pytest.approx(0.1)


@pytest.mark.parametrize(("ends", "saifi"), [((), 0.42), ((1,), 0.02 + 0.4 / 2), ((2,), 0.42), ((1, 2), 0.02)])
def test_a_double_circuit_is_the_same_in_one_row_or_two(ends, saifi):
    loads = [(1, 30), (2, 30)]
    rows = make([(0, 1, 1), (1, 2, 10), (2, 1, 10)], loads, [(bus, line, "CB") for bus in ends for line in (1, 2)])
    column = make([(0, 1, 1), (1, 2, 10, {"parallel": 2})], loads, [(bus, 1, "CB") for bus in ends])
    assert from_pandapower(rows) == from_pandapower(column)
    assert rate(rows).saifi == pytest.approx(saifi)


def test_a_breaker_on_one_circuit_of_two_clears_nothing():
    assert rate(make([(0, 1, 1), (1, 2, 10), (1, 2, 10)], [(1, 30), (2, 30)], [(1, 1, "CB")])).saifi == pytest.approx(
        0.42
    )


def test_loads_on_one_bus_keep_their_own_customers_and_signs():
    _, node = from_pandapower(make([(0, 1, 1)], [(1, 3, {"customers": 7}), (1, 30), (1, -20)])).nodes
    assert (node.customers, node.load_kw) == (17, 33)


def test_a_loop_is_opened_by_a_line_s_own_name_or_its_index(gridlib, tmp_path):
    pp.to_json(
        make([(0, 1, 1), (1, 2, 1), (2, 3, 1), (3, 1, 9, {"name": "ring"})], [(2, 30)]), str(tmp_path / "n.json")
    )
    assert "--open" in gridlib("reliability", "n.json").err
    for name in ("ring", "line3"):
        assert gridlib("reliability", "n.json", "--open", name, "--json").json["saifi"] == pytest.approx(0.06)
    assert 'no line "rign". Did you mean "ring"' in gridlib("reliability", "n.json", "--open", "rign").err


def test_every_table_and_every_added_column_is_accounted_for():
    net = make([(0, 1, 1, {"owner": "us"})], [(1, 30)])
    pp.create_shunt(net, 1, 0.1)
    pp.create_sgen(net, 1, 0.1)
    said = []
    from_pandapower(net, warn=said.append)
    assert all(words in " ".join(said) for words in ("1 shunt", "1 sgen", "not used: line.owner."))
    net.line["failure_rate_per_km"] = 0.3
    with pytest.raises(InputError, match='"failure_rate_per_km" looks like "failure_rate"'):
        from_pandapower(net)


def random_lines(chance):
    """A tree with some double circuits and some ties. Each line has its ends, its km, its options and its switches."""
    kinds = [None, None, "CB", "LBS", "fuse"]
    ends = [(chance.randrange(bus), bus) for bus in range(1, 8)]
    lines = [(pair, chance.randint(1, 3), {}, chance.choices(kinds, k=2)) for pair in ends + chance.sample(ends, 2)]
    lines.append((tuple(chance.sample(range(8), 2)), 2, {"in_service": False}, [None, None]))
    lines.append((tuple(chance.sample(range(8), 2)), 3, {}, ["open", chance.choice(kinds)]))
    return lines


def figures(lines, loads):
    switches = [
        (bus, n, kind)
        for n, (pair, *_, kinds) in enumerate(lines)
        for bus, kind in zip(pair, kinds, strict=True)
        if kind
    ]
    network = from_pandapower(make([(*pair, km, options) for pair, km, options, _ in lines], loads, switches))
    plain = reclosers.simulate(network)
    limited = reclosers.simulate(network, reclosers.Limits())
    return plain.saifi, plain.saidi_h, limited.ens_kwh, reclosers.place(network, 1).value, outages.rate(network).ecml


@pytest.mark.parametrize("seed", range(12))
def test_no_result_depends_on_the_order_of_the_rows_or_of_the_ends(seed):
    chance = random.Random(seed)
    lines = random_lines(chance)
    loads = [(chance.randrange(1, 8), chance.choice([-50, 900, 3000])) for _ in range(9)]
    turned = [
        (pair[::way], km, options, kinds[::way])
        for pair, km, options, kinds in lines
        for way in [chance.choice([1, -1])]
    ]
    shuffled = figures(chance.sample(turned, len(turned)), chance.sample(loads, len(loads)))
    assert shuffled == pytest.approx(figures(lines, loads), rel=1e-9)


TWO_BUSES = """mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 11; 2 1 1 0 0 0 1 1 0 33];
mpc.branch = [{} 0.01 0.08 0 0 0 0 1.1 30 1];
"""


@pytest.mark.parametrize("ends", ["1 2", "2 1"])
def test_a_step_up_transformer_has_its_ohms_at_the_voltage_upstream(tmp_path, ends):
    (tmp_path / "net.m").write_text(TWO_BUSES.format(ends))
    (line,) = read_network(tmp_path / "net.m").lines
    assert (line.r_ohm, line.x_ohm) == pytest.approx((0.01 * 11**2 / 10, 0.08 * 11**2 / 10))


def grid_with(tmp_path, code, warn=lambda _: None):
    (tmp_path / "case.m").write_text(TWO_BUSES.format("1 2") + code)
    return read_grid(tmp_path / "case.m", warn)


DOUBLING = "mpc.bus(:, PD) = mpc.bus(:, PD) * 2;"


@pytest.mark.parametrize(
    ("code", "demand_mw"),
    [
        (f"return\n{DOUBLING}", 1),
        (f"function mpc = other(mpc)\n{DOUBLING}", 1),
        (f"k = max(1, ...\n 2);\ndefine_constants;\n{DOUBLING}", 2),
        (f"if fixed\n k = find(isinf(mpc.gen(:, 3)) & ...\n x == 1);\n mpc.gen(k, 2) = 0;\nend\n{DOUBLING}", 2),
        (f"function a = b()\n a = 1;\nend\n{DOUBLING}", 2),
        (f"names = {{'a', 'b'}}'; {DOUBLING} x = [1 2].';", 2),
        (f"#{{\n{DOUBLING}\n#}}", 1),
        ("source = 'GIS'; run = 3; clearance = 5; clear run; tic; toc\nmpc.baseMVA", 1),
        ("mpc.bus(:, 3:4) = 2 * mpc.bus(:, 3:4) / 4;", 0.5),
        (f"for k = 1:3 x = k; end\n{DOUBLING}", 2),
        ("k = 2; k = k * 2; mpc.bus(:, 3) = mpc.bus(:, 3) * k;", 4),
    ],
)
def test_code_that_can_be_followed_is_understood(tmp_path, code, demand_mw):
    assert grid_with(tmp_path, code).demand_mw["2"] == demand_mw


@pytest.mark.parametrize(
    "code",
    [
        "for k=1:3 mpc.bus(k,3)=mpc.bus(k,3)/9; end",
        "[mpc.bus, mpc.gen] = scale_load(0.1, mpc.bus, mpc.gen);",
        "mpc = scale_load(2, mpc);",
        "mpc.('bus')(2, 3) = 0;",
        "mpc.bus(:, 3) *= 2;",
        "mpc.branch(1, :) = [];",
        "eval('mpc.bus(2, 3) = 0');",
        "more_changes;",
        "try winter_loads; catch; end",
        "if (x > 1) winter_loads; end",
        "ok = grow(); function ok = grow(), mpc.bus(2, 3) = 9; end",
        "s.k = 1; s = struct('k', 2); mpc.bus(:, 3) = mpc.bus(:, 3) * s.k;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * 2^1^2;",
        "mpc.bus(:, 3) = 1 + 2 * mpc.bus(:, 3);",
        "clear mpc",
        "if x, mpc.baseMVA = 1; end",
        f"if x, return; end; {DOUBLING}",
        f"try, {DOUBLING} catch, end",
        "k = 2; k *= 2; mpc.bus(:, 3) = mpc.bus(:, 3) * k;",
        "k = 2; [k, n] = size(x); mpc.bus(:, 3) = mpc.bus(:, 3) * k;",
    ],
)
def test_any_other_code_that_could_change_the_case_is_refused(tmp_path, code):
    with pytest.raises(InputError, match=r"case\.m, line 4: "):
        grid_with(tmp_path, code)


def test_dc_lines_taps_and_phase_shifts_are_mentioned(tmp_path):
    said = []
    grid_with(tmp_path, "mpc.dcline = [1 2 1];", said.append)
    (message,) = said
    assert all(words in message for words in ("dcline", "tap ratios", "phase shifts"))
