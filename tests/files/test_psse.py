"""A small PSS/E case, written in each version, whose values are worked out by hand."""

import re

import pytest

from gridlib.errors import InputError
from gridlib.files.blackstart import read_grid
from gridlib.files.relays import read_psse, read_system
from gridlib.relays import Unit

DYR = """
1 'GENROU' 1  6.5 0.06 0.2 0.05
   4.0 0 1.8 1.75 0.3 0.8 0.23 0.15 0.09 0.38 / steam
1 'TGOV1' '1' 0.5D-1 0.5 0.9 0 1 2.1 0 /
1 'ESST3A' 1 0.02 0.2 /
1,'GENSAL','b ',5,0.05,0.1,3.0,0,1,0.6,0.25,0.2,0.1,0.1,0.3/
1 'HYGOV' B 0.04 0.3 5 0.05 0.5 0.2 1.0 0 1.2 1.1 0.5 0.1 /
2 'GENCLS' 1 6.0 0 /
2 'IEEEG1' 1 0 0 25 0.1 0 0.2 1 -1 2.0 0 0.1 0.3 0 5 0.7 0 0 0 0 0 0 0 /
3 'USRMDL' 1 'REGCAU1' 101 1 1 14 3 4 /
9 'GENCLS' 1 3.0 0 /
"""
UNITS = (
    Unit("G1_1", 120, 200, 4, 5, 60, "1", 0.3),  # VMAX gives 180 MW, which is below PT.
    Unit("G1_B", 40, 50, 3, 4, 9.5, "1", 0.25),  # 1.1 (1.0 - 0.1) of 50 MVA is 49.5 MW.
    Unit("G2_1", 70, 400, 6, 4, 30, "2", 0.2),  # PT is 100 MW, and ZX stands for the reactance.
    Unit("G3_1", 20, 25, 0, None, None, "3"),
)


def raw_text(version):
    def generator(bus, name, output_mw, rating_mva, most_mw, status=1):
        regulated = "0,0" if version >= 35 else "0"
        return f"{bus},'{name}',{output_mw},0,99,-99,1.0,{regulated},{rating_mva},0,0.2,0,0,1,{status},100,{most_mw},0"

    def line(ends, reactance_pu, limit_mw, status):
        ratings = f"'a, b / c',{limit_mw}" + ",0" * 11 if version >= 34 else f"{limit_mw},0,0"
        return f"{ends},'1 ',0.01,{reactance_pu},0.02,{ratings},0,0,0,0,{status},1,0"

    is_new = version >= 34
    sections = [
        *[["GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1 ", "SET 1"']] * is_new,
        ["@! I, NAME", "1,'A / 1',230,3", "2,'B, 2',230,2", "3 'C' 115 2", "4,'D',20,1", "5,'E',230,4"],
        ["2,'1',1,1,1,100,5,20,0,5,0", "2,'2',0,1,1,999", "4,'1',,,,110", "5,'1',1,1,1,500"],
        ["2,'1',1,0,19"],
        [
            generator(1, "1 ", 120, 200, 9999),
            generator(1, "b", 40, 50, 60),
            generator(2, "1", 70, 400, 100),
            generator(2, "2", 500, 600, 600, status=0),
            generator(3, "1", 20, 25, 25),
        ],
        [line("1,-2", 0.1, 150, 1), line("1,2", 0.2, 0, 0), line("2,5", 0.3, 0, 1)],
        *[["3,4,'1',0.001,90" + ",0" * 11 + ",0,1,1,2,'breaker'"]] * is_new,
        [
            "2,3,0,'1',1,2,1,0,0,2,'two windings',1", "0,0.1,50", "1,0,0,45", "1,0",
            "1,3,4,'T',1,3,1,0,0,2,'three windings',2", "3E6,0.05,100,0,0.1,200,0,0.03,50", "1,0,0,70", "1,0,0,60", "1",
        ],
        [],
        ["'DC 1',1,5,100,500", "1,2,20,5", "2,2,20,5"],
    ]  # fmt: skip
    body = [text for section in sections for text in (*section, "0 / end of a section")]
    return "\n".join([f"0, 100.0, {version}, 0, 1, 50.0 / heading", "it's a title", "", *body, "Q", ""])


@pytest.fixture
def case(tmp_path):
    def write(version=33, raw=lambda text: text, dyr=lambda text: text):
        (tmp_path / "case.raw").write_text(raw(raw_text(version)))
        (tmp_path / "case.dyr").write_text(dyr(DYR))
        return tmp_path / "case.raw", tmp_path / "case.dyr"

    return write


@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_every_version_gives_the_same_units_each_on_its_own_base(case, version):
    warnings = []
    system = read_psse(*case(version), warn=warnings.append)
    assert (system.units, system.nominal_hz) == (UNITS, 50)
    for named in (
        "ESST3A",
        "REGCAU1",
        "out of service.*G2_2",
        "no inertia: G3_1",
        "not in the raw file: G9_1",
        "DC lines",
    ):
        assert re.search(named, "\n".join(warnings)), named


@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_every_version_gives_the_same_grid(case, version):
    grid = read_grid(case(version)[0], lambda _: None)
    star = "star_1_3_4_T"
    assert grid.demand_mw == {"1": 0, "2": 125, "3": 0, "4": 110, "5": 0, star: 0}
    # The three windings are 0.04 (from a loss of 0.03 in 0.05), 0.05 and 0.06 apart, on 100 MVA.
    assert [(x.from_bus, x.to_bus, round(x.reactance_pu, 9), x.limit_mw, x.in_service) for x in grid.lines] == [
        ("1", "2", 0.1, 150, True),
        ("1", "2", 0.2, None, False),
        ("2", "5", 0.3, None, False),
        *[("3", "4", 0.001, 90, False)] * (version >= 34),
        ("2", "3", 0.2, 45, True),
        ("1", star, 0.025, 70, True),
        ("3", star, 0.015, 60, False),
        ("4", star, 0.035, None, True),
    ]


def test_version_34_may_lack_the_solver_s_options(case):
    without = case(34, raw=lambda text: re.sub(r"GENERAL.*\n.*\n0 /.*\n", "", text))
    assert read_psse(*without, warn=lambda _: None).units == UNITS


def test_a_cross_compound_governor_is_shared_on_the_base_of_its_first_machine(case):
    shared = "2 'IEEEG1' 1 3 1 25 0.1 0 0.2 1 -1 2.0 0 0.1 0.8 0 5 0 0.2 0 0 0 0 0 0 /"
    units = read_psse(*case(dyr=lambda text: re.sub("2 'IEEEG1'.*", shared, text)), warn=lambda _: None).units
    assert [100 / unit.droop_pct * unit.rating_mva for unit in units[2:]] == pytest.approx([0.8e4, 0.2e4])


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("raw", "100.0, 33", "100.0, 30", "case.raw, line 1: .*version 30"),
        ("raw", "0, 100.0", "1, 100.0", "only changes another case"),
        ("raw", "4,'1',,,,110", "7,'1',,,,110", "line 13: bus 7 is not in the bus data"),
        ("raw", "1,'1 ',120", "1,'1 ',12O", 'line 18: PG is "12O"'),
        ("raw", "2,'2',500", "2,'1',500", "generator 1 at bus 2 is given twice"),
        ("raw", "4,'D',20", "4,'D,20", "line 8: a quotation mark"),
        ("dyr", "2 'GENCLS' 1 6.0 0", "2 'GENCLS' 1 6.0", "case.dyr, line 8: GENCLS needs 2 constants"),
        ("dyr", "0.38 / steam", "0.38", "line 2: a TGOV1 starts inside"),
        ("dyr", "0.02 0.2 /", "0.02 0.2", "line 5: a GENSAL starts inside"),
        ("dyr", "9 'GENCLS' 1 3.0 0 /", "9 'GENCLS' 1 3.0 0", "line 11: .*slash"),
        ("dyr", "9 'GENCLS'", "2 'GENCLS'", "already has a GENCLS, on line 8"),
        ("dyr", "0.5D-1", "0", "droop of this TGOV1"),
        ("dyr", "1 6.0 0", "1 -6.0 0", "case.dyr, line 8.*inertia_s is -6"),
        ("dyr", "'GEN", "'XEN", "no GENROU.*XENCLS"),
    ],
)
def test_a_fault_is_named_with_its_place(case, file, old, new, message):
    with pytest.raises(InputError, match=message):
        read_psse(*case(**{file: lambda text: text.replace(old, new)}), warn=lambda _: None)


def test_a_file_that_was_cut_short_is_refused(case):
    with pytest.raises(InputError, match="middle of its generator data"):
        read_psse(*case(raw=lambda text: text[: text.index("2,'1',70")]))


def test_the_commands_take_a_case_and_its_table_of_units_gives_the_same_answer(case, gridlib, tmp_path):
    raw, dyr = case(35)
    assert gridlib("inspect", raw, "--dyr", dyr, "--tables", tmp_path / "out", "--json").json["units"] == 4
    assert read_system(tmp_path / "out/units.csv", warn=lambda _: None).units == UNITS
    options = ("--imbalance-pct", "10,25", "--effort", "0.02", "--json")
    direct = gridlib("relays", "design", raw, "--dyr", dyr, *options, "--out", tmp_path / "settings.csv")
    by_table = gridlib("relays", "design", tmp_path / "out/units.csv", "--nominal-hz", "50", *options)
    assert (direct.status, direct.json) == (0, by_table.json)
    assert "50 Hz system" in direct.err

    on_network = gridlib(
        "relays", "check", raw, tmp_path / "settings.csv", "--dyr", dyr, "--network", raw, "--max-lost", "1", "--json"
    )
    assert len(on_network.json["outages"]) == 4
    assert "--dyr" in gridlib("relays", "design", raw).err

    (tmp_path / "starters.csv").write_text("unit,bus,min_mw,max_mw,ramp_mw_per_h,cost_per_mwh\na,1,0,500,500,1\n")
    (tmp_path / "hour.csv").write_text("hour,factor\n1,1\n")
    split = gridlib("blackstart", raw, tmp_path / "starters.csv", "--profile", tmp_path / "hour.csv", "--json")
    assert split.json["shed_mwh"] == pytest.approx(110 - 70)  # The first winding limits the supply to bus 4.
