"""OpenDSS circuits: against OpenDSS's own reliability calculation, and as scripts that must do no harm."""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import dss
import numpy as np
import pytest
from outside import outside_data

from gridlib import reclosers
from gridlib.errors import InputError
from gridlib.files.networks import Assumptions, read_network
from gridlib.network import Device, Network

SMALL = """\
New Circuit.town basekv=12.47 bus1=S
New Line.main bus1=S bus2=A length=2 units=km faultrate=0.5 pctperm=20 repair=4 r1=0.3 x1=0.4 normamps=200
New Line.side bus1=A.1 bus2=B.1 phases=1 length=1 units=mi faultrate=0.4 pctperm=50 repair=2
New Load.a bus1=A kw=300 numcust=90
New Load.b bus1=B.1 phases=1 kv=7.2 kw=50 numcust=10
New Relay.head Line.main 1
New Fuse.f MonitoredObj=Line.side
"""


def relcalc(path):
    engine = dss.DSS.NewContext()
    engine.AllowChangeDir = False
    for command in (f'Redirect "{path}"', "Set ControlMode=off", "MakeBusList", "Solve", "RelCalc"):
        engine.Text.Command = command
    meter = engine.ActiveCircuit.Meters
    assert meter.First
    return meter.TotalCustomers, meter.SAIFI, meter.SAIDI


def as_relcalc_counts(network):
    """Permanent faults only, and everybody waits for the repair."""

    def slow(record):
        return replace(record, temporary_rate=0.0, switching_h=record.repair_h)

    found = reclosers.simulate(Network(map(slow, network.nodes), map(slow, network.lines), network.devices))
    return sum(node.customers for node in network.nodes), found.saifi, found.saidi_h


@pytest.fixture
def read(tmp_path):
    def run(text, **assumptions):
        (tmp_path / "master.dss").write_text(text)
        run.warnings = []
        return read_network(tmp_path / "master.dss", run.warnings.append, Assumptions(**assumptions))

    return run


def said(read, words):
    return any(words in warning for warning in read.warnings)


@pytest.mark.parametrize("name", ["123Bus", "8500-Node"])
def test_the_ieee_feeders_match_relcalc(name, tmp_path):
    copy = shutil.copytree(outside_data("opendss"), tmp_path / "opendss")
    path = copy / name / "reliability.dss"
    assert as_relcalc_counts(read_network(path, lambda _: None)) == pytest.approx(relcalc(path), rel=1e-9)


def seeded_circuit(seed, size=25):
    """A tree with its lines written either way round, transformers, a bank of regulators, switches and a tie."""
    random = np.random.default_rng(seed)
    script = ["New Circuit.c basekv=12.47 bus1=grid", "New Line.supply grid b0", "New Load.outside bus1=b0 numcust=7"]
    for n in range(1, size):
        above = f"b{random.integers(max(1, n - 4), n)}" if n > 1 else "b0"
        one, other = (above, f"b{n}") if n == 1 or random.random() < 0.7 else (f"b{n}", above)
        failures = f"faultrate={random.random():.3f} pctperm={random.integers(5, 101)} repair={random.integers(1, 9)}"
        kind = random.choice(["line", "switch", "transformer", "bank"], p=[0.7, 0.1, 0.1, 0.1]) if n > 1 else "line"
        element = f"Transformer.t{n}" if kind == "transformer" else f"Line.l{n}"
        if kind == "bank":
            script += [
                f"New Transformer.r{n}{p} phases=1 buses=({above}.{p} b{n}.{p}) kvs=[7.2 7.2] {failures}" for p in "123"
            ]
        elif kind == "transformer":
            script.append(f"New {element} buses=[{one}, {other}] kvs='12.47 12.47' {failures}")
        else:
            length = "switch=yes" if kind == "switch" else f"length={random.uniform(0.1, 3):.2f} units=kft"
            script += [f"New {element} bus1={one} bus2={other} {length}", f"~ {failures}"]
        if kind != "bank" and (n == 1 or random.random() < 0.3):
            device = random.choice(["Fuse", "Recloser", "Relay"])
            script.append(f"New {device}.d{n} MonitoredObj={element} MonitoredTerm={random.integers(1, 3)}")
        script += [f"New Load.c{n}_{k} bus1=b{n} kw=5 numcust={random.integers(50)}" for k in range(random.integers(3))]
    opening = random.choice(["Disable Line.tie", "Open Line.tie 1", "Open Line.tie 2"])
    script += [f"New Line.tie b3 b{size - 1}", str(opening), "New EnergyMeter.m Line.l1 1", "New Load.last bus1=b1"]
    return "\n".join(script).replace(" grid b0", " bus1=grid bus2=b0")


@pytest.mark.parametrize("seed", range(25))
def test_seeded_circuits_match_relcalc(seed, read, tmp_path):
    assert as_relcalc_counts(read(seeded_circuit(seed))) == pytest.approx(relcalc(tmp_path / "master.dss"))


def test_the_figures_of_a_small_circuit(read):
    network = read(SMALL)
    main, side = network.lines
    assert (main.failure_rate, main.temporary_rate, main.repair_h) == pytest.approx((0.2, 0.8, 4))
    assert (main.r_ohm, main.x_ohm, main.capacity_kw) == pytest.approx((0.6, 0.8, 200 * 12.47 * 3**0.5))
    assert (side.length_km, side.failure_rate, side.temporary_rate) == pytest.approx((1.609344, 0.2, 0.2))
    assert [(node.name, node.customers, node.load_kw, node.kv) for node in network.nodes] == [
        ("a", 90, 300, 12.47),
        ("b", 10, 50, 12.47),
        ("s", 0, 0, 12.47),
    ]
    assert network.devices == (Device("breaker", "main", "s"), Device("fuse", "side", "a"))


def test_a_relay_recloses_only_if_the_user_says_so(read):
    assert reclosers.simulate(read(SMALL)).maifi == 0
    assert said(read, "--breakers-reclose")
    assert reclosers.simulate(read(SMALL, breakers_reclose=True)).maifi == pytest.approx(0.8)
    assert reclosers.simulate(read(SMALL.replace("Relay", "Recloser"))).maifi == pytest.approx(0.8)
    assert (
        reclosers.simulate(read(SMALL.replace("Relay.head Line.main 1", "Recloser.r Line.main 1 shots=1"))).maifi == 0
    )


@pytest.mark.parametrize(
    "opening",
    [
        "Open Line.tie 2",
        "open line.TIE term=1",
        "Disable Line.tie",
        "Line.tie.enabled=no",
        "~ enabled=false",
        "BatchEdit Line.^T\\D+$ enabled=no",
        "New SwtControl.s SwitchedObj=Line.tie SwitchedTerm=2 Action=open",
        "New SwtControl.s SwitchedObj=Line.tie Normal=open",
        "New Recloser.r Line.tie 1 State=open",
        "New Fuse.t Line.tie 1 Action=open",
    ],
)
def test_every_way_to_open_a_tie(read, opening):
    network = read(f"{SMALL}New Line.tie bus1=S bus2=B\n{opening}\n")
    assert {line for line, _ in network.sites("open")} == {"tie"}


def test_a_line_that_opendss_cannot_solve_still_has_its_faults(read):
    network = read(SMALL + "Line.side.length=0")
    assert [(line.failure_rate, line.r_ohm) for line in network.lines] == [(0.2, 0), (0, 0)]
    assert said(read, "impedances are not used")


@pytest.mark.parametrize(
    "lines",
    [
        "var @rate=(3 3 *)\nLine.side.faultrate=@rate",
        "Set object=Line.side\n~ faultrate=9",
        "? Line.side.length\n~ faultrate=9",
        "BatchEdit Line.^S\\D+$ faultrate=9",
        "Edit Line.side faultrate=9,, repair=7",
        "New Recloser.r Line.side 1 action=open\nRecloser.r.action=close",
        "New Load.c bus1=C numcust=5\nNew Line.in A.1 R.1 phases=1\nNew Line.past A.2.3 C.2.3 phases=2 faultrate=2\n"
        "New Transformer.reg phases=1 buses=[R.1 C.1] kvs=[7.2 7.2] faultrate=1 pctperm=100 repair=9",
    ],
)
def test_other_ways_of_writing_match_relcalc(lines, read, tmp_path):
    network = read(f"{SMALL}New EnergyMeter.m Line.main 1\n{lines}\n")
    assert as_relcalc_counts(network) == pytest.approx(relcalc(tmp_path / "master.dss"))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("Line.sdie.faultrate=9", "line.sdie ("),
        ("SetBusXY Q 1 2", "have coordinates, but are not in the circuit: q"),
        ("New Line.twin A.2 B.2 phases=1", "only some of the circuits in parallel"),
        ("New Line.tie S B\nOpen Line.tie 2", "a branch that is open never fails: tie"),
        ("New LineGeometry.g nconds=1 nphases=1\nNew Line.c B C geometry=g", "impedances are not used"),
    ],
)
def test_what_is_not_used_is_named(read, lines, words):
    read(SMALL + lines)
    assert said(read, words)


def test_one_meter_sets_the_zone_and_several_do_not(read):
    meters = f"{SMALL}New EnergyMeter.m Line.main 1\nNew EnergyMeter.part element=Line.side\n"
    assert len(read(meters).nodes) == 3
    zone = read(meters + "BatchEdit EnergyMeter.^m enabled=no")
    assert [(node.name, node.source, node.customers) for node in zone.nodes] == [("a", True, 0), ("b", False, 10)]


def test_a_loop_is_refused_until_it_is_opened(read):
    with pytest.raises(InputError, match="--open"):
        read(f"{SMALL}New Line.Tie bus1=S bus2=B\n")
    assert read(f"{SMALL}New Line.Tie bus1=S bus2=B\n", open_lines=["Line.Tie"]).sites("open")


def test_files_are_found_as_on_windows(read, tmp_path):
    (tmp_path / "Parts").mkdir()
    (tmp_path / "Parts" / "Body.DSS").write_bytes(b"! r\xe9seau \x81\r\n" + SMALL.encode() + b"buscoords XY.csv\r\n")
    (tmp_path / "Parts" / "xy.csv").write_text("// map\nS, 0, 0\nA 3 4\n")
    network = read(
        'var @kw=77\n/* New Nonsense\n*/\nredi "parts\\body.dss"\nEdit Load.a kw=@kw // more\nSetBusXY b x=5 y=6'
    )
    assert [(node.x, node.y, node.load_kw) for node in network.nodes] == [(3, 4, 77), (5, 6, 50), (0, 0, 0)]


def test_a_transformer_to_three_buses_interrupts_both_of_its_secondaries(read):
    script = "New Transformer.t windings=3 buses=[A M N] kvs=[12.47 4.16 0.48] faultrate=1 pctperm=100 repair=1\n"
    loads = "New Load.m bus1=M\nNew Load.n bus1=N\nNew Fuse.t Transformer.t 1\n"
    network = read(SMALL + script + loads)
    saifi = {row["node"]: row["saifi"] for row in reclosers.simulate(network).rows()}
    assert (saifi["m"], saifi["n"]) == pytest.approx((saifi["a"] + 1, saifi["a"] + 1))
    assert [node.kv for node in network.nodes if node.name in "mn"] == [4.16, 0.48]


def test_reading_runs_nothing_and_writes_nothing(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "more.dss").write_text("exp voltages\nDOScmd touch ran\nsa circuit dir=saved\n")
    network = read(
        f"{SMALL}Set Editor=touch DataPath=out Recorder=yes Tracecontrol=yes\nSolve\nShow voltages\nPlot circuit\n"
        "Compile more.dss\nNew Loadshape.s npts=2 mult=(1 2) action=dblsave\nLoad.a.yearly=s\n"
        "New Generator.g bus1=A debugtrace=yes UserModel=own.so\nNew Monitor.m Line.main action=save\n"
        "New EnergyMeter.m Line.main 1 action=zonedump\nFileEdit master.dss\nDump\n"
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["master.dss", "more.dss"]
    assert Path.cwd() == tmp_path
    assert network == read_network(tmp_path / "master.dss", lambda _: None)
    assert said(read, "skipped: Solve, Show, Plot, Export, DOScmd, Save, Fileedit, Dump.")
    assert said(read, "1 loadshape, 1 generator, 1 monitor")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Nwe Line.x", 'line 8: "Nwe" is not a command'),
        ("New Lin.x", 'line 8: "lin.x" must be a class and a name'),
        ("New Line.x colour=red", 'line 8: OpenDSS says: Unknown parameter "colour"'),
        ("Redirect gone.dss", 'line 8: there is no file "gone.dss"'),
        ("Redirect master.dss", 'line 8: "master.dss" includes itself'),
        ("New EnergyMeter.m Line.other", 'of "line.other", but no branch has that'),
        ("New EnergyMeter.m Line.main 2", "holds a source"),
        ("Line.main.pctperm=120", "Line.main: pctperm is 120"),
        ("Line.main.faultrate=nan", "Line.main: faultrate is not a number"),
        ("Load.a.numcust=-3", "Load.a: numcust is -3"),
        ("New Fuse.g Line.side 0", "line 8: the terminal is 0"),
        ("New Transformer.t windings=1 buses=[B]", "line 8: windings is 1"),
        ("New LineSpacing.s nconds=3 nphases=3 x=[0 1 2] h=[9 9 9]\nNew Line.c B C spacing=s", "no wires"),
        ("Remove Line.side", "line 8: gridlib cannot follow Remove"),
        ("New Line.tie S B switch=yes", "closed loop"),
        ("Clear", "defines no circuit"),
    ],
)
def test_a_fault_in_a_script_is_named_with_its_place(read, line, message):
    with pytest.raises(InputError, match=f"master.dss.*{message}"):
        read(SMALL + line)


def test_without_the_package_the_error_says_how_to_get_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "dss", None)
    with pytest.raises(InputError, match=r"\[opendss\]"):
        read(SMALL)


@pytest.mark.parametrize(
    "command", ["inspect", "reliability --limits", "reclosers --count 1", "outage", "routes", "mix --budget 2"]
)
def test_every_network_command_takes_a_circuit(gridlib, command):
    Path("town.dss").write_text(SMALL)
    name, *options = command.split()
    assert gridlib(name, "town.dss", *options).status == 0
