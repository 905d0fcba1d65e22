"""`gridlib reliability` and `gridlib reclosers`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gridlib.cli import console
from gridlib.cli.console import OK, Commands
from gridlib.errors import InputError

if TYPE_CHECKING:
    from gridlib.network import Network, Site
    from gridlib.reclosers import Limits

MOST_LISTED = 30
PRICES_USD = {"buy_usd": 25_000, "run_usd": 5_412, "move_usd": 1_250}
NETWORK_HELP = "a folder of three tables, a workbook, pandapower's .json or MATPOWER's .m; or textbook or sweden"
UNITS = {"saifi": "interruptions a year", "saidi": "hours a year", "ens": "kWh a year"}


def register(commands: Commands) -> None:
    """Add the two commands."""
    parser = console.add_command(commands, "reliability", reliability, "reliability sweden --limits --plot map.png")
    parser.add_argument("network", metavar="NETWORK", help=NETWORK_HELP)
    parser.add_argument("--limits", action="store_true", help="limit transfers by capacity and voltage")
    parser.add_argument("--automatic", action="store_true", help="what remote devices restore is no interruption")
    _add_limit_options(parser, "with --limits")
    console.add_network_options(parser)
    console.add_output_options(parser, "every load point", "the load points on the network")

    parser = console.add_command(commands, "reclosers", reclosers, "reclosers sweden --count 5 --objective saidi")
    parser.add_argument("network", metavar="NETWORK", help=NETWORK_HELP)
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--count", type=int, metavar="K", help="add at most K reclosers, judged as `reliability` does")
    which.add_argument("--cost-goal-usd", type=float, metavar="USD", help="solve the paper's goal programme instead")
    parser.add_argument("--objective", type=str.lower, choices=list(UNITS), default="saifi", help="default saifi")
    add = parser.add_argument_group("with --cost-goal-usd").add_argument
    add("--usd-per-saifi", type=float, metavar="USD", help="overspend worth a SAIFI of 1 (default: the goal / SAIFI)")
    add("--spend-all", action="store_true", help="never spend less than the goal, as in the paper")
    for verb, usd in PRICES_USD.items():
        add(f"--{verb.replace('_', '-')}", type=float, metavar="USD", help=f"for each recloser (default {usd:g})")
    add("--milp", action="store_true", help="if the fast path proves nothing, go on with the Pyomo model")
    _add_limit_options(parser, "limits on transfers, with --cost-goal-usd")
    console.add_effort_options(parser, seeded=False)
    console.add_network_options(parser)
    console.add_output_options(parser, "the reclosers, as rows of devices.csv,", "the reclosers and the curve")


def _add_limit_options(parser: argparse.ArgumentParser, title: str) -> None:
    add = parser.add_argument_group(title).add_argument
    add("--min-pu", type=float, metavar="PU", help="the lowest voltage (default 0.93)")
    add("--max-pu", type=float, metavar="PU", help="the highest voltage (default 1.05)")
    add("--source-pu", type=float, metavar="PU", help="the sources' voltage (default 1.0)")
    add("--power-factor", type=float, metavar="PF", help="of loads and generators (default 0.9)")
    add("--no-islands", dest="islands", action="store_false", default=None, help="generators need a tie to run with")


def _limits(options: argparse.Namespace, *, in_use: bool, flag: str) -> Limits:
    from gridlib.reclosers import Limits

    given = {name: value for name in Limits.__dataclass_fields__ if (value := getattr(options, name)) is not None}
    if given and not in_use:
        raise InputError(f"the limits on transfers have no effect without {flag}.")
    return Limits(**given)


def _read(options: argparse.Namespace) -> Network:
    from gridlib.files.networks import network_files, read_network

    console.check_outputs(options, list(network_files(options.network).values()))
    network = read_network(options.network, console.warn, console.assumptions_from(options))
    if not any(network.tree.failure_rate):
        console.warn(f"{options.network}: nothing has a failure_rate, so nothing ever fails.")
    return network


def reliability(options: argparse.Namespace) -> int:
    """Compute SAIFI, SAIDI, CAIDI, ASAI and ENS, for a network and each of its load points (Part III)."""
    from gridlib.files.output import write_csv
    from gridlib.reclosers import simulate

    limits, network = _limits(options, in_use=options.limits, flag="--limits"), _read(options)
    if options.limits and not any(line.capacity_kw is not None or line.r_ohm or line.x_ohm for line in network.lines):
        console.tell(
            f"warning: {options.network}: no line has a capacity or an impedance, so nothing limits a transfer."
        )
    found = simulate(network, limits if options.limits else None, automatic=options.automatic)
    rows = found.rows()
    if options.json:
        console.print_json(found.indices() | {"load_points": rows})
    else:
        listed = rows if len(rows) <= MOST_LISTED else sorted(rows, key=lambda row: -row["saidi_h"])[:10]
        formats = {"node": "s", "customers": "g", "load_kw": ".1f", "saifi": ".4f", "saidi_h": ".3f", "caidi_h": ".2f"}
        console.print_table(listed, formats | {"ens_kwh": ".1f"})
        if len(listed) < len(rows):
            print(f"These are the worst {len(listed)} of {len(rows)} load points; --out writes them all.")
        print(f"\nSAIFI  {found.saifi:.4f} {UNITS['saifi']}\nSAIDI  {found.saidi_h:.4f} {UNITS['saidi']}")
        print(f"CAIDI  {found.caidi_h:.4f} hours\nASAI   {found.asai:.6f}\nENS    {found.ens_kwh:,.1f} {UNITS['ens']}")
    if options.out:
        write_csv(options.out, rows)
    if options.plot:
        from gridlib.reclosers import plots

        with console.figure_at(options.plot, (11, 7)) as figure:
            plots.load_points(network, found, figure.subplots())
    return OK


def reclosers(options: argparse.Namespace) -> int:
    """Find the best sites for reclosers (Part III)."""
    is_goal = options.count is None
    limits = _limits(options, in_use=is_goal, flag="--cost-goal-usd")
    if is_goal and options.objective != "saifi":
        raise InputError("the goal programme is for SAIFI. For another objective, give --count.")
    unused = [name for name in (*PRICES_USD, "usd_per_saifi", "spend_all", "milp") if getattr(options, name)]
    if unused and not is_goal:
        raise InputError(f"--{unused[0].replace('_', '-')} has no effect without --cost-goal-usd.")
    network = _read(options)
    return _meet_goal(options, network, limits) if is_goal else _place(options, network)


def _place(options: argparse.Namespace, network: Network) -> int:
    from gridlib.reclosers import curve

    with console.effort_from(options) as effort:
        steps = curve(network, options.count, options.objective, effort)
    best, name = steps[-1], options.objective.upper()
    points = [{"count": count, "value": step.value, "bound": step.bound} for count, step in enumerate(steps)]
    summary = {"value": best.value, "bound": best.bound, "gap": best.gap, "status": best.status}
    proof = (
        "That is optimal."
        if best.status == "optimal"
        else f"No placement gets below {best.bound:.6g}; try more --effort."
    )
    text = f"{name} falls from {steps[0].value:.6g} to {best.value:.6g} {UNITS[options.objective]}. {proof}"
    if len(best.reclosers) < options.count:
        text += f"\nThat takes {len(best.reclosers)} reclosers; the rest would gain nothing."
    _report(options, best.reclosers, summary | {"objective": options.objective, "curve": points}, text)
    if options.plot:
        from gridlib.network.diagram import draw
        from gridlib.reclosers import plots

        with console.figure_at(options.plot, (13, 6)) as figure:
            left, right = figure.subplots(1, 2, width_ratios=(5, 2))
            draw(network, left, new=best.reclosers)
            plots.curve(steps, right)
    return OK


def _meet_goal(options: argparse.Namespace, network: Network, limits: Limits) -> int:
    from gridlib import reclosers as study

    goal = study.Goal(options.cost_goal_usd, options.usd_per_saifi, options.spend_all)
    prices = study.Prices(**{name: usd for name in PRICES_USD if (usd := getattr(options, name)) is not None})
    with console.effort_from(options) as effort:
        choice = study.meet_goal(network, goal, limits, prices, effort)
    if options.milp and choice.status != "optimal":
        from gridlib.reclosers.milp import improve
        from gridlib.solver import Solver

        console.tell("Going on with the MILP")
        choice = improve(choice, study.build(network, goal, limits, prices), Solver(time_limit_s=options.time_limit))
    plan, base = choice.plan, study.evaluate(network, None, limits, prices)
    summary = (
        {"value": choice.score, "bound": choice.bound, "gap": choice.gap, "status": choice.status}
        | {"saifi": plan.saifi, "base_saifi": base.saifi, "cost_usd": plan.cost_usd, "bought": plan.bought}
        | {"moved": plan.moved, "usd_per_saifi": choice.usd_per_saifi, "restorable": sorted(plan.areas.nodes)}
    )
    text = (
        f"Buy {plan.bought} and move {plan.moved}, for a cost of ${plan.cost_usd:,.0f} against a goal of "
        f"${goal.cost_usd:,.0f}.\nSAIFI goes from {base.saifi:.4f} to {plan.saifi:.4f}, and {len(plan.areas.nodes)} "
        f"node(s) can be restored.\nWith a SAIFI of 1 worth ${choice.usd_per_saifi:,.0f}, that is "
        + (
            "optimal."
            if choice.status == "optimal"
            else f"within {choice.gap:.1%} of the best; try --effort or --milp."
        )
    )
    vacated = [site for site in base.reclosers if site not in plan.reclosers]
    text += "".join(f"\nThe recloser on line {site.line} at node {site.node} leaves its site." for site in vacated)
    _report(options, plan.reclosers, summary | {"vacated": [site._asdict() for site in vacated]}, text)
    if options.plot:
        from gridlib.reclosers import plots

        with console.figure_at(options.plot, (11, 7)) as figure:
            plots.plan(plan, network, figure.subplots())
    return OK


def _report(options: argparse.Namespace, sites: Sequence[Site], summary: dict[str, Any], text: str) -> None:
    from gridlib.files.output import write_csv

    rows = [site._asdict() for site in sites]
    if options.json:
        console.print_json({"reclosers": rows} | summary)
    else:
        if rows:
            console.print_table(rows, {"line": "s", "node": "s"})
            print()
        print(text)
    if options.out:
        write_csv(options.out, [{"kind": "recloser"} | row for row in rows], ("kind", "line", "node"))
