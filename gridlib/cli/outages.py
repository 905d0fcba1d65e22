"""`gridlib outage`, `gridlib routes` and `gridlib mix`."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from gridlib.cli import arguments
from gridlib.cli.arguments import Commands
from gridlib.cli.output import Output, Plot, check_outputs, table, warn
from gridlib.errors import InputError, out_of_range, refuse, some

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridlib.network import Network
    from gridlib.outages import Action, Mix, Outage, Procedure, Rating

MINUTES = {
    "arrive_min": "the crew's first action (default 40)",
    "operate_min": "each later operation by hand (default 10)",
    "first_remote_min": "a remote operation that is the very first (default 10)",
    "remote_min": "any other remote operation (default 0)",
    "search_min": "the search for the fault (default 20)",
    "generator_min": "placing a generator (default 180)",
    "travel_min": "going to another node (default 0)",
}
PRICES = {"fault_indicator": 1.0, "cable_guard": 3.0, "breaker": 10.0, "smart_substation": 8.0}
MOST_LISTED = 30
MOST_NAMED = 8
UNPROVED = "the planner's search was cut short for {}, so a step's plan is safe but may not be its best."


def register(commands: Commands) -> None:
    """Add the three commands."""
    parser = arguments.add_command(commands, "outage", outage, "outage route --fault e7 --planner cml --plot steps.png")
    _add_study_options(parser)
    parser.add_argument("--fault", metavar="LINE", help="the line that fails (default: each in turn)")
    arguments.add_time_limit(parser)
    arguments.add_worker_options(parser, "the faults")
    arguments.add_output_options(parser, "the switching sheet, or each fault's CML,", "one fault, step by step")

    parser = arguments.add_command(commands, "routes", routes, "routes --seeded 200 --planners area,customer --jobs 2")
    parser.add_argument("networks", nargs="*", metavar="NETWORK", help="the routes, each a network")
    parser.add_argument("--seeded", type=int, default=0, metavar="N", help="add N seeded routes")
    parser.add_argument("--planners", default="area", type=str.lower, metavar="NAMES", help="such as area,cml")
    arguments.add_network_options(parser)
    arguments.add_file_options(parser)
    _add_procedure_options(parser)
    arguments.add_time_limit(parser)
    arguments.add_worker_options(parser, "the routes")
    arguments.add_output_options(parser, "each route's ECML")

    parser = arguments.add_command(commands, "mix", mix, "mix route --budget 20")
    _add_study_options(parser)
    add = parser.add_argument_group("what to buy (prices are in any one currency; 0 means not on offer)").add_argument
    add("--budget", type=float, required=True, metavar="X", help="the most to spend")
    for kind, price in PRICES.items():
        add(f"--{kind.replace('_', '-')}-price", type=float, default=price, metavar="X", help=f"default {price:g}")
    arguments.add_effort_options(parser, seeded=False)
    arguments.add_output_options(parser, "the purchases")


def _add_study_options(parser: argparse.ArgumentParser) -> None:
    arguments.add_network(parser, "route")
    about = "original, customer, area (the default), location, area-free or cml"
    parser.add_argument("--planner", default="area", type=str.lower, metavar="NAME", help=about)
    _add_procedure_options(parser)


def _add_procedure_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the procedure, in minutes").add_argument
    for name, what in MINUTES.items():
        add(f"--{name.replace('_', '-')}", type=float, metavar="MIN", help=what)
    add("--estimate-operations", type=int, metavar="N", help="the operations in step 4's estimate (default 4)")
    add("--max-operations", type=int, metavar="N", help="the most operations in each of steps 1 to 3")
    add(
        "--step-4", choices=("estimate", "capacity"), help="the thesis's flat estimate (the default), or real transfers"
    )


def _read(options: argparse.Namespace) -> tuple[Network, Procedure]:
    from gridlib.files.networks import network_files, read_network
    from gridlib.outages import overloaded_lines

    check_outputs(options, list(network_files(options.network).values()))
    assumptions = arguments.assumptions_from(options)
    with arguments.reading(options) as conventions:
        network = read_network(options.network, _warn_unless_of_hours, assumptions, conventions=conventions)
    _say_temporary_faults_unused(options.network, network)
    if lines := overloaded_lines(network):
        warn(f"overloaded before any fault, and allowed that much: {some(lines, MOST_LISTED)}.")
    return network, _procedure(options)


def _say_temporary_faults_unused(source: str, network: Network) -> None:
    if any(network.tree.temporary_rate):
        warn(f"{source}: temporary_rate is not used, because this study follows permanent faults only.")


def _procedure(options: argparse.Namespace) -> Procedure:
    from gridlib.outages import Procedure

    return Procedure(**arguments.given(options, Procedure))


def _warn_unless_of_hours(message: str) -> None:
    """This study has times of its own, so what was assumed of repair_h and switching_h is beside the point."""
    if not ("assumed" in message and re.search(r"(repair|switching)[_-]h", message)):
        warn(message)


def _period(network: Network) -> str:
    has_rates = any(line.failure_rate for line in network.lines)
    return " a year" if has_rates else " (no line has a failure rate, so each counts once)"


def outage(options: argparse.Namespace) -> Output:
    """Simulate a fault and print its switching sheet, or rate a network over all its faults (Part IV)."""
    if options.fault is None and options.plot:
        raise InputError("--plot draws one fault, so it needs --fault.")
    network, procedure = _read(options)
    return (
        _all_faults(options, network, procedure) if options.fault is None else _one_fault(options, network, procedure)
    )


def _one_fault(options: argparse.Namespace, network: Network, procedure: Procedure) -> Output:
    from gridlib.files.output import write_csv
    from gridlib.outages import Action, simulate

    with arguments.budget_from(options) as budget:
        found = simulate(network, options.fault, options.planner, procedure, effort=budget)
    if found.cut_short:
        warn(UNPROVED.format("this fault"))
    return Output(
        list(_describe_sheet(network, found)),
        vars(found) | {"actions": [action._asdict() for action in found.actions]},
        partial(write_csv, rows=found.rows(), columns=Action._fields),
        _plot(network, found, options.planner),
    )


def _all_faults(options: argparse.Namespace, network: Network, procedure: Procedure) -> Output:
    from gridlib.files.output import write_csv
    from gridlib.outages import rate

    with arguments.budget_from(options) as budget:
        rating = rate(network, options.planner, procedure, workers=arguments.workers_from(options), effort=budget)
    if cut_short := sum(found.cut_short for found in rating.outages):
        warn(UNPROVED.format(f"{cut_short} faults"))
    rows = rating.rows()
    document = {
        "ecml": rating.ecml,
        "faults": rows,
        "proved": not rating.stopped and all(found.proved for found in rating.outages),
        "cut_short": bool(cut_short),
        "stopped": rating.stopped,
    }
    write = partial(write_csv, rows=rows, columns=("line", "cml", "failure_rate", "left_to_step_4"))
    return Output(list(_describe_rating(network, rating, options.planner)), document, write)


def _describe_rating(network: Network, rating: Rating, planner: str) -> Iterator[str]:
    rows = rating.rows()
    listed = rows if len(rows) <= MOST_LISTED else sorted(rows, key=lambda row: -row["failure_rate"] * row["cml"])[:10]
    yield table(listed, {"line": "s", "failure_rate": "g", "cml": ",.0f", "left_to_step_4": "g"})
    if len(listed) < len(rows):
        yield f"These are the {len(listed)} of {len(rows)} faults that add the most; --out writes them all."
    yield ""
    if rating.stopped:
        yield f"The work was stopped after {len(rows)} of {len(network.lines)} faults, so there is no ECML."
    else:
        yield f"ECML: {rating.ecml:,.0f} customer minutes{_period(network)}, with the planner {planner}."


def routes(options: argparse.Namespace) -> Output:
    """Rate many routes under one planner or several (Part IV)."""
    from gridlib.files.networks import network_files, read_network
    from gridlib.files.output import write_csv
    from gridlib.outages import route, sweep

    refuse(
        out_of_range("--seeded", options.seeded, at_least=0, at_most=100_000),
        None if options.networks or options.seeded else "name some networks, or give --seeded N.",
    )
    check_outputs(options, [file for name in options.networks for file in network_files(name).values()])
    assumptions = arguments.assumptions_from(options)
    planners = [name.strip() for name in options.planners.split(",")]
    with arguments.reading(options) as conventions:
        read = partial(read_network, warn=_warn_unless_of_hours, assumptions=assumptions, conventions=conventions)
        networks = {name: read(name) for name in options.networks}
    for name, network in networks.items():
        _say_temporary_faults_unused(name, network)
    names = [*networks, *(f"seed {seed}" for seed in range(options.seeded))]
    all_routes = chain(networks.values(), map(route, range(options.seeded)))  # Each is made when its turn comes.
    workers = arguments.workers_from(options)
    with arguments.budget_from(options) as budget, budget.track("routes", len(names)) as advance:
        ecml = sweep(all_routes, planners, _procedure(options), workers, advance, effort=budget.silenced())

    rows = [{"route": name, **each} for name, each in zip(names, ecml, strict=False)]
    stopped = len(rows) < len(names)
    totals = {planner: None if stopped else sum(each[planner] for each in ecml) for planner in planners}
    listed = rows[:MOST_LISTED] if stopped else [*rows[:MOST_LISTED], {"route": f"all {len(rows)}", **totals}]
    text = [table(listed, {"route": "s", **dict.fromkeys(planners, ",.0f")})]
    if stopped:
        text.append(f"The work was stopped after {len(rows)} of {len(names)} routes, so there is no total.")
    write = partial(write_csv, rows=rows, columns=("route", *dict.fromkeys(planners)))
    return Output(text, {"ecml": totals, "routes": rows, "stopped": stopped}, write)


def _instruction(action: Action) -> str:
    where = f"line {action.line} at {action.node}" if action.line else f"the source {action.node}"
    who = "Control room" if action.remote else "Crew"
    return {
        "trip": f"Protection trips: {where}",
        "open": f"{who}: OPEN {where}",
        "close": f"{who}: CLOSE {where}",
        "search": "Crew: search for the fault",
        "generator": f"Crew: place a generator at {action.node}",
        "estimate": f"Crew: further switching for {action.node} (estimate)",
    }[action.action]


def _describe_sheet(network: Network, found: Outage) -> Iterator[str]:
    customers = {node.name: node.customers for node in network.nodes}
    dark = sum(customers[node] for node in found.dark)
    doubt = (
        f"It could at first be any of {some(found.suspects, MOST_NAMED)}."
        if len(found.suspects) > 1
        else "It is located at once."
    )
    yield f"Fault on line {found.fault}. {doubt}\n"
    rows = []
    for action in found.actions:
        dark -= sum(customers[node] for node in action.restored)
        row = {"minute": action.minute, "step": action.step, "action": _instruction(action), "still dark": dark}
        rows.append(row | {"power back at": some(action.restored, MOST_NAMED)})
    yield table(rows, {"minute": "g", "step": "d", "action": "s", "still dark": "g", "power back at": "s"})
    yield f"\nCustomer minutes lost: {found.cml:,.0f}"
    if found.stopped:
        yield "The planner was stopped early, so the Area planner finished the sheet."


def _plot(network: Network, found: Outage, planner: str) -> Plot:
    steps = sorted({0, *(action.step for action in found.actions)})
    rows = len(steps) // 2 + 1

    def draw(figure: Figure) -> None:
        from gridlib.outages import plots

        for place, step in enumerate(steps, start=1):
            plots.after_step(network, found, step, figure.add_subplot(rows, 2, place))
        plots.customers_without_power(network, {planner: found}, figure.add_subplot(rows, 2, len(steps) + 1))

    return Plot((13, 4.2 * rows), draw)


def mix(options: argparse.Namespace) -> Output:
    """Choose indicators, cable guards, breakers and smart substations for a budget (Part IV)."""
    from gridlib.files.output import write_csv
    from gridlib.outages import Prices, best_mix

    prices = Prices(**{kind: getattr(options, f"{kind}_price") or None for kind in PRICES})
    network, procedure = _read(options)
    with arguments.budget_from(options) as clock:
        found = best_mix(network, options.budget, prices, options.planner, procedure, clock)
    before, *after_each = found.ecml
    rows = [purchase._asdict() | {"ecml": ecml} for purchase, ecml in zip(found.purchases, after_each, strict=True)]
    formats = {"kind": "s", "line": "s", "node": "s", "price": "g", "ecml": ",.0f"}
    return Output(
        [table(rows, formats), "", *_describe_mix(found, options.budget)],
        {"purchases": rows, "cost": found.cost, "ecml": found.value, "ecml_before": before, **found.summary()},
        partial(write_csv, rows=rows, columns=list(formats)),
    )


def _describe_mix(found: Mix, budget: float) -> Iterator[str]:
    if math.isnan(found.value):
        yield "The work was stopped before the network had been rated once, so nothing was chosen."
        return
    yield f"It costs {found.cost:g} of {budget:g}."
    yield f"ECML goes from {found.ecml[0]:,.0f} to {found.value:,.0f} customer minutes{_period(found.network)}."
    yield "The search was stopped early." if found.stopped else "The search is a heuristic: a better mix may exist."
