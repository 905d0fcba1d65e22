"""`gridlib outage`, `gridlib routes` and `gridlib mix`."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING

from gridlib.cli import console
from gridlib.cli.console import OK, Commands
from gridlib.errors import InputError, out_of_range, refuse, some

if TYPE_CHECKING:
    from gridlib.network import Network
    from gridlib.outages import Action, Outage, Procedure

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
MOST_LISTED, MOST_NAMED = 30, 8
UNPROVED = "warning: the planner's search was cut short for {}, so a step's plan is safe but may not be its best."


def register(commands: Commands) -> None:
    """Add the three commands."""
    parser = console.add_command(commands, "outage", outage, "outage route --fault e7 --planner cml --plot steps.png")
    _add_study_options(parser)
    parser.add_argument("--fault", metavar="LINE", help="the line that fails (default: each in turn)")
    console.add_worker_options(parser, "the faults")
    console.add_output_options(parser, "the switching sheet, or each fault's CML,", "one fault, step by step")

    parser = console.add_command(commands, "routes", routes, "routes --seeded 200 --planners area,customer --jobs 2")
    parser.add_argument("networks", nargs="*", metavar="NETWORK", help="the routes, each a network")
    parser.add_argument("--seeded", type=int, default=0, metavar="N", help="add N seeded routes")
    parser.add_argument("--planners", default="area", type=str.lower, metavar="NAMES", help="such as area,cml")
    _add_procedure_options(parser)
    console.add_worker_options(parser, "the routes")
    console.add_output_options(parser, "each route's ECML")

    parser = console.add_command(commands, "mix", mix, "mix route --budget 20")
    _add_study_options(parser)
    add = parser.add_argument_group("what to buy (prices are in any one currency; 0 means not on offer)").add_argument
    add("--budget", type=float, required=True, metavar="X", help="the most to spend")
    for kind, price in PRICES.items():
        add(f"--{kind.replace('_', '-')}-price", type=float, default=price, metavar="X", help=f"default {price:g}")
    add("--time-limit", type=float, metavar="S", help="stop after about S seconds, with the best so far")
    parser.set_defaults(effort=1.0, seed=0)
    console.add_output_options(parser, "the purchases")


def _add_study_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "network", metavar="NETWORK", help="a network's folder or workbook; or a shipped one, such as route"
    )
    about = "original, customer, area (the default), location, area-free or cml"
    parser.add_argument("--planner", default="area", type=str.lower, metavar="NAME", help=about)
    _add_procedure_options(parser)


def _add_procedure_options(parser: argparse.ArgumentParser) -> None:
    console.add_network_options(parser)
    add = parser.add_argument_group("the procedure, in minutes").add_argument
    for name, what in MINUTES.items():
        add(f"--{name.replace('_', '-')}", type=float, metavar="MIN", help=what)
    add("--estimate-operations", type=int, metavar="N", help="the operations in step 4's estimate (default 4)")
    add("--max-operations", type=int, metavar="N", help="the most operations in each of steps 1 to 3")


def _read(options: argparse.Namespace) -> tuple[Network, Procedure]:
    from gridlib.files.networks import network_files, read_network
    from gridlib.outages import overloaded_lines

    console.check_outputs(options, list(network_files(options.network).values()))
    network = read_network(options.network, _warn_unless_of_hours, console.assumptions_from(options))
    if lines := overloaded_lines(network):
        console.warn(f"overloaded before any fault, and allowed that much: {some(lines, MOST_LISTED)}.")
    return network, _procedure(options)


def _procedure(options: argparse.Namespace) -> Procedure:
    from gridlib.outages import Procedure

    return Procedure(**{n: value for n in Procedure.__dataclass_fields__ if (value := getattr(options, n)) is not None})


def _warn_unless_of_hours(message: str) -> None:
    """This study has times of its own, so what was assumed of repair_h and switching_h is beside the point."""
    if not re.search(r"(repair|switching)[_-]h", message):
        console.warn(message)


def _period(network: Network) -> str:
    has_rates = any(line.failure_rate for line in network.lines)
    return " a year" if has_rates else " (no line has a failure rate, so each counts once)"


def outage(options: argparse.Namespace) -> int:
    """Simulate a fault and print its switching sheet, or rate a network over all its faults (Part IV)."""
    from gridlib.files.output import write_csv
    from gridlib.outages import simulate

    if options.fault is None and options.plot:
        raise InputError("--plot draws one fault, so it needs --fault.")
    network, procedure = _read(options)
    if options.fault is None:
        return _rate(options, network, procedure)
    found = simulate(network, options.fault, options.planner, procedure)
    if found.cut_short:
        console.tell(UNPROVED.format("this fault"))
    if options.json:
        console.print_json(vars(found) | {"actions": [action._asdict() for action in found.actions]})
    else:
        _print_sheet(network, found)
    if options.out:
        from gridlib.outages import Action

        write_csv(
            options.out, [a._asdict() | {"restored": " ".join(a.restored)} for a in found.actions], Action._fields
        )
    if options.plot:
        _plot(network, found, options)
    return OK


def _rate(options: argparse.Namespace, network: Network, procedure: Procedure) -> int:
    from gridlib.files.output import write_csv
    from gridlib.outages import rate

    tenths = [0]

    def progress(done: int, count: int) -> None:
        if count > 200 and 10 * done // count > tenths[0]:
            tenths[0] = 10 * done // count
            console.tell(f"{done} of {count} faults")

    rating = rate(network, options.planner, procedure, progress=progress, workers=console.workers_from(options))
    rows = [
        {"line": found.fault, "cml": found.cml, "failure_rate": weight, "left_to_step_4": found.left_to_step_4}
        for found, weight in zip(rating.outages, rating.weights, strict=True)
    ]
    if cut_short := sum(found.cut_short for found in rating.outages):
        console.tell(UNPROVED.format(f"{cut_short} faults"))
    if options.json:
        proved = all(found.proved for found in rating.outages)
        console.print_json({"ecml": rating.ecml, "faults": rows, "proved": proved, "cut_short": bool(cut_short)})
    else:
        worst = sorted(range(len(rows)), key=lambda n: -rating.weights[n] * rating.outages[n].cml)[:10]
        listed = rows if len(rows) <= MOST_LISTED else [rows[n] for n in worst]
        console.print_table(listed, {"line": "s", "failure_rate": "g", "cml": ",.0f", "left_to_step_4": "g"})
        if len(listed) < len(rows):
            print(f"These are the {len(listed)} of {len(rows)} faults that add the most; --out writes them all.")
        print(f"\nECML: {rating.ecml:,.0f} customer minutes{_period(network)}, with the planner {options.planner}.")
    if options.out:
        write_csv(options.out, rows)
    return OK


def routes(options: argparse.Namespace) -> int:
    """Rate many routes under one planner or several (Part IV)."""
    from gridlib.files.networks import network_files, read_network
    from gridlib.files.output import write_csv
    from gridlib.outages import route, sweep

    refuse(
        out_of_range("--seeded", options.seeded, at_least=0, at_most=100_000),
        None if options.networks or options.seeded else "name some networks, or give --seeded N.",
    )
    console.check_outputs(options, [file for name in options.networks for file in network_files(name).values()])
    assumptions, planners = console.assumptions_from(options), [name.strip() for name in options.planners.split(",")]
    networks = {name: read_network(name, _warn_unless_of_hours, assumptions) for name in options.networks}
    networks |= {f"seed {seed}": route(seed) for seed in range(options.seeded)}

    def progress(done: int) -> None:
        if done % max(20, len(networks) // 10) == 0:
            console.tell(f"{done} of {len(networks)} routes")

    ecml = sweep(networks.values(), planners, _procedure(options), console.workers_from(options), progress)
    rows = [{"route": name, **each} for name, each in zip(networks, ecml, strict=True)]
    totals = {planner: sum(each[planner] for each in ecml) for planner in planners}
    if options.json:
        console.print_json({"ecml": totals, "routes": rows})
    else:
        total = {"route": f"all {len(rows)}", **totals}
        console.print_table([*rows[:MOST_LISTED], total], {"route": "s", **dict.fromkeys(planners, ",.0f")})
    if options.out:
        write_csv(options.out, rows)
    return OK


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


def _print_sheet(network: Network, found: Outage) -> None:
    customers = {node.name: node.customers for node in network.nodes}
    dark = sum(customers[node] for node in found.dark)
    doubt = (
        f"It could at first be any of {some(found.suspects, MOST_NAMED)}."
        if len(found.suspects) > 1
        else "It is located at once."
    )
    print(f"Fault on line {found.fault}. {doubt}\n")
    rows = []
    for action in found.actions:
        dark -= sum(customers[node] for node in action.restored)
        row = {"minute": action.minute, "step": action.step, "action": _instruction(action), "still dark": dark}
        rows.append(row | {"power back at": some(action.restored, MOST_NAMED)})
    console.print_table(rows, {"minute": "g", "step": "d", "action": "s", "still dark": "g", "power back at": "s"})
    print(f"\nCustomer minutes lost: {found.cml:,.0f}")


def _plot(network: Network, found: Outage, options: argparse.Namespace) -> None:
    from gridlib.outages import plots

    steps = sorted({0, *(action.step for action in found.actions)})
    rows = len(steps) // 2 + 1
    with console.figure_at(options.plot, (13, 4.2 * rows)) as figure:
        for place, step in enumerate(steps, start=1):
            plots.after_step(network, found, step, figure.add_subplot(rows, 2, place))
        plots.customers_without_power(network, {options.planner: found}, figure.add_subplot(rows, 2, len(steps) + 1))


def mix(options: argparse.Namespace) -> int:
    """Choose indicators, cable guards, breakers and smart substations for a budget (Part IV)."""
    from gridlib.files.output import write_csv
    from gridlib.outages import Prices, best_mix

    prices = Prices(**{kind: getattr(options, f"{kind}_price") or None for kind in PRICES})
    network, procedure = _read(options)
    with console.effort_from(options) as effort:
        found = best_mix(network, options.budget, prices, options.planner, procedure, effort)
    rows = [purchase._asdict() | {"ecml": ecml} for purchase, ecml in zip(found.purchases, found.ecml[1:], strict=True)]
    if options.json:
        summary = {"cost": found.cost, "ecml": found.ecml[-1], "ecml_before": found.ecml[0], "stopped": found.stopped}
        console.print_json({"purchases": rows} | summary)
    else:
        before_and_after = f"from {found.ecml[0]:,.0f} to {found.ecml[-1]:,.0f}"
        console.print_table(rows, {"kind": "s", "line": "s", "node": "s", "price": "g", "ecml": ",.0f"})
        print(f"\nIt costs {found.cost:g} of {options.budget:g}.")
        print(f"ECML goes {before_and_after} customer minutes{_period(network)}.")
        print(
            "The search was stopped early." if found.stopped else "The search is a heuristic: a better mix may exist."
        )
    if options.out:
        write_csv(options.out, rows, ("kind", "line", "node", "price", "ecml"))
    return OK
