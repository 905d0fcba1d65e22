import json

import pytest

from gridlib import reclosers
from gridlib.errors import InputError
from gridlib.files.importing import Assumptions
from gridlib.files.networks import read_network
from gridlib.files.pandapower_nets import from_pandapower

pytestmark = pytest.mark.filterwarnings("ignore")
OHMS_AND_KW = """function mpc = tiny
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 20/2 1 1 1; 2 1 300 0 0 0 1 1 0 10 1 1 1; 5 1 150 0 0 0 1 1 0 10 1 1 1];
mpc.branch = [1 2 0.5 0.25 0 2 0 0 0 0 1; 2 5 1 1 0 0 0 0 0 0 1; 5 1 2 2 0 0 0 0 0 0 0];
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, ...
    BASE_KV] = idx_bus;
Vbase = mpc.bus(1, BASE_KV) * 1e3;  %% in Volts
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


@pytest.fixture(scope="module")
def pp():
    import pandapower
    import pandapower.networks

    return pandapower


def test_a_matpower_case_s_last_lines_convert_its_units(tmp_path):
    (path := tmp_path / "tiny.m").write_text(OHMS_AND_KW)
    said = []
    network = read_network(path, said.append, Assumptions(kw_per_customer=5, failures_per_line=0.1))
    assert [(node.load_kw, node.customers) for node in network.nodes] == [(0, 0), (300, 60), (150, 30)]
    assert (network.lines[0].r_ohm, network.lines[0].capacity_kw) == pytest.approx((0.5, 2000))
    assert (network.sites("open"), network.sites("breaker")) == ((("L3", "1"), ("L3", "5")), (("L1", "1"),))
    assert any("--kw-per-customer" in line for line in said)


def substation(pp):
    """Two transformers in parallel onto coupled busbars, and a ring with an open point."""
    net = pp.create_empty_network()
    high, left, right, a, b = (
        pp.create_bus(net, kv, name=name) for name, kv in zip("HLRab", (110, 20, 20, 20, 20), strict=True)
    )
    pp.create_ext_grid(net, high)
    for low in (left, right):
        pp.create_transformer(net, high, low, "25 MVA 110/20 kV")
    pp.create_switch(net, left, right, "b")
    for ends in ((left, a), (a, b), (b, right)):
        pp.create_line(net, *ends, 2.0, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_switch(net, left, 0, "l", type="CB")
    pp.create_switch(net, a, 1, "l", closed=False)
    pp.create_load(net, a, 0.6, scaling=0.5)
    pp.create_load(net, b, 0.9)
    pp.create_load(net, b, 5, in_service=False)
    return net


def test_couplers_parallel_transformers_and_switches_come_through(pp, tmp_path):
    network = from_pandapower(net := substation(pp))
    assert [(node.name, node.load_kw) for node in network.nodes] == [("H", 0), ("L", 0), ("a", 300), ("b", 900)]
    assert [line.capacity_kw for line in network.lines if line.name.startswith("trafo")] == [50_000]
    assert set(network.sites("breaker")) == {("line0", "L"), ("line2", "L")}
    assert network.sites("open") == (("line1", "a"),)
    pp.to_json(net, str(tmp_path / "net.json"))
    assert read_network(tmp_path / "net.json") == network


@pytest.mark.parametrize("name", ["case33bw", "mv_oberrhein", "create_cigre_network_mv", "create_cigre_network_lv"])
def test_pandapower_s_own_networks_keep_their_load_and_can_be_assessed(pp, name):
    net = getattr(pp.networks, name)()
    network = from_pandapower(net)
    assert sum(node.load_kw for node in network.nodes) == pytest.approx(1000 * (net.load.p_mw * net.load.scaling).sum())
    assert reclosers.simulate(network).saifi > 0


def test_a_loop_is_named(pp):
    net = substation(pp)
    net.switch["closed"] = True
    with pytest.raises(InputError, match="Put an open point"):
        from_pandapower(net)


def test_a_module_that_a_file_names_is_never_imported(pp, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit('it ran')")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(pp.to_json(substation(pp)))
    document["_object"]["controller"] = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert len(read_network(tmp_path / "net.json").nodes) == 4
