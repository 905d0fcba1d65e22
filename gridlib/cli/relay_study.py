"""The options that say what `gridlib relays` studies: the units, their contingencies, and the criteria."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, NamedTuple

from gridlib.cli import arguments
from gridlib.cli.output import check_outputs, tell, warn
from gridlib.errors import blaming, refuse, some
from gridlib.files.conventions import Conventions

if TYPE_CHECKING:
    from pathlib import Path

    from gridlib.relays import Contingency, Criteria, System, Transmission

USUAL_HZ = 60.0


class Study(NamedTuple):
    """All that those options give."""

    systems: list[System]
    contingencies: list[Contingency]
    criteria: Criteria
    left_out: list[str]
    """A sentence on the losses that could not be studied, if there are any."""

    @property
    def nominal_hz(self) -> float:
        """The nominal frequency, which a PSS/E file may have given."""
        return self.systems[0].nominal_hz


def add_options(parser: argparse.ArgumentParser) -> None:
    """The options that both commands have."""
    about = (
        "a file of unit, output_mw, rating_mva, inertia_s, droop_pct; a PSS/E raw file; "
        "or thesis, ieee39, ieee39-headroom or island"
    )
    parser.add_argument("units", metavar="UNITS", help=about)
    add = parser.add_argument_group("the system").add_argument
    add("--dyr", metavar="FILE", help="the dynamic data, if UNITS is a PSS/E raw file")
    add(
        "--nominal-hz",
        type=float,
        default=USUAL_HZ,
        metavar="HZ",
        help="the nominal frequency (default 60, or a raw file's)",
    )
    add("--damping", type=float, default=2.0, metavar="D", help="%% of load per %% of frequency (default 2)")
    add("--governor-s", type=float, default=5.0, metavar="T", help="the governors' time constant (default 5)")
    add = parser.add_argument_group("its outages (by default every loss of some but not all units)").add_argument
    add("--max-lost", type=int, metavar="N", help="lose at most N units at once")
    add("--outages", metavar="FILE", help="a file of outage (such as g1+g2), and optionally weight")
    add("--imbalance-pct", type=arguments.numbers, metavar="A,B", help="lose these shares of every unit")
    weighing = parser.add_argument_group("weights (by default all outages count alike)").add_mutually_exclusive_group()
    weighing.add_argument(
        "--odds", type=float, default=1.0, metavar="X", help="each further unit lost is X times as likely"
    )
    weighing.add_argument("--weights", metavar="FILE", help="a file of outage, weight")
    add = parser.add_argument_group("when an outage passes").add_argument
    about = "a file of frequency_hz, max_s; or thesis-table-1 or none (default the thesis's Table 11)"
    add("--limits", metavar="FILE", help=about)
    add("--envelope", metavar="FILE", help="a file of time_s, min_hz, max_hz; or prc-006")
    add("--governor-range", type=arguments.numbers, metavar="A,B", help="also pass at these two lags, and midway")
    add("--band-hz", type=float, default=0.5, metavar="HZ", help="settle this close to nominal (default 0.5)")
    add("--horizon-s", type=float, default=60.0, metavar="S", help="how long to simulate (default 60)")
    add("--step-s", type=float, default=0.01, metavar="S", help="the integration step (default 0.01)")
    arguments.add_file_options(parser)


def read_study(options: argparse.Namespace, conventions: Conventions) -> Study:
    """Read every file that the options name, and say what is to be studied."""
    from gridlib.files.cases import locate

    units = locate(options.units, "units")
    settings = locate(options.settings, "settings") if "settings" in options else None
    others = [options.dyr, options.outages, options.limits, options.envelope, options.weights]
    check_outputs(options, [units, settings, *others, getattr(options, "network", None)])
    systems = _read_systems(units, options, conventions)
    left_out: list[str] = []
    contingencies = _list_contingencies(units, systems, options, conventions, left_out)
    nominal_hz = systems[0].nominal_hz
    criteria = _read_criteria(nominal_hz, options, conventions)
    tell(
        f"{units.name}: {len(contingencies)} outages of a {nominal_hz:g} Hz system, with damping "
        f"{options.damping:g} and a governor lag of {options.governor_s:g} s."
    )
    return Study(systems, contingencies, criteria, left_out)


def _read_systems(units: Path, options: argparse.Namespace, conventions: Conventions) -> list[System]:
    from gridlib.files import relays as files
    from gridlib.files.cases import is_shipped

    dynamics = options.damping, options.governor_s
    if options.dyr is not None:
        refuse(None if files.is_raw(units) else f"{units}: --dyr needs a PSS/E case, whose name ends in .raw.")
        given_hz = None if options.nominal_hz is USUAL_HZ else options.nominal_hz  # A 60 that is typed is a new object.
        systems = [files.read_psse(units, options.dyr, given_hz, *dynamics, warn=warn)]
    else:
        systems = files.read_systems(units, options.nominal_hz, *dynamics, conventions=conventions, warn=warn)
    all_units = [unit for system in systems for unit in system.units]
    hint = "" if options.dyr else " Are the columns swapped?"
    for name in dict.fromkeys(unit.name for unit in all_units if unit.output_mw > unit.rating_mva):
        warn(f'{units}: unit "{name}" puts out more than its rating.{hint}')
    if slack := [unit.name for unit in all_units if (unit.droop_pct or 0) > 50]:
        warn(f"{units}: the droop of {some(slack)} is above 50 %, where 5 % is usual.")
    if weak := [unit.name for unit in all_units if (unit.reactance_pu or 0) > 5]:
        warn(f"{units}: the reactance of {some(weak)} is above 5 per unit, where 0.3 is usual.")
    is_placed = any(unit.bus or unit.reactance_pu for unit in all_units)
    if is_placed and not (getattr(options, "network", None) or options.dyr or is_shipped(units)):
        warn(f"{units}: the columns bus and reactance_pu are not used. They serve `gridlib relays check --network`.")
    return systems


def _list_contingencies(
    units: Path, systems: list[System], options: argparse.Namespace, conventions: Conventions, left_out: list[str]
) -> list[Contingency]:
    """The losses that --max-lost, --outages and --imbalance-pct each ask for. With none of them, every loss."""
    from gridlib import relays
    from gridlib.files import relays as files

    imbalances_pct = dict.fromkeys(options.imbalance_pct or ())
    has_file = options.outages is not None
    lists_losses = options.max_lost is not None or not (has_file or imbalances_pct)
    refuse(
        "--outages gives exactly the losses to study, so leave out --max-lost." if has_file and lists_losses else None,
        "--odds weighs only the losses that --max-lost lists." if options.odds != 1 and not lists_losses else None,
        "with --outages, put the weights in that file's column weight." if has_file and options.weights else None,
    )
    contingencies = []
    if lists_losses:
        with blaming(units):
            contingencies += relays.list_contingencies(systems, options.max_lost, options.odds, warn=left_out.append)
        for sentence in left_out:
            warn(sentence)
    if has_file:
        contingencies += files.read_contingencies(options.outages, systems, conventions=conventions, warn=warn)
    if imbalances_pct and any(contingency.weight != 1 for contingency in contingencies):
        warn("the other outages have weights, and each imbalance gets a weight of 1 beside them.")
    with blaming("--imbalance-pct"):
        contingencies += [relays.lose_share(system, pct) for system in systems for pct in imbalances_pct]
    if imbalances_pct and max(imbalances_pct) < 1:
        warn("--imbalance-pct is in per cent, so a quarter is 25.")
    if options.weights is not None:
        return files.read_weights(options.weights, contingencies, conventions=conventions, warn=warn)
    return contingencies


def _read_criteria(nominal_hz: float, options: argparse.Namespace, conventions: Conventions) -> Criteria:
    from gridlib import relays
    from gridlib.files import relays as files
    from gridlib.relays.inputs import THESIS_STEP_S

    limits = None
    if options.limits is not None:
        limits = files.read_limits(options.limits, nominal_hz, conventions=conventions, warn=warn)
    envelope: tuple[relays.EnvelopeRow, ...] = ()
    if options.envelope is not None:
        envelope = files.read_envelope(options.envelope, nominal_hz, conventions=conventions, warn=warn)
    if late := [row for row in envelope if row.time_s > options.horizon_s]:
        warn(f"{options.envelope}: the rows from {late[0].time_s:g} s on are not used. --horizon-s lengthens the run.")
    steps_s = tuple(dict.fromkeys((options.step_s, THESIS_STEP_S)))
    return relays.Criteria(limits, options.band_hz, options.horizon_s, steps_s, envelope, options.governor_range)


def read_network(name: str, study: Study) -> Transmission:
    """The network of --network. Its loads are scaled to the units' output, so a large difference is named."""
    from gridlib.files.relays import read_transmission

    network = read_transmission(name, warn)
    load_mw = sum(network.load_mw.values())
    output_mw = max(system.load_mw for system in study.systems)
    if abs(load_mw / output_mw - 1) > 0.1:
        warn(f"{name}: its loads of {load_mw:,.0f} MW are scaled to the units' output of {output_mw:,.0f} MW.")
    return network
