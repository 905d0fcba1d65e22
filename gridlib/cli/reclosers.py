"""`gridlib reliability` and `gridlib reclosers`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from gridlib._released import released_keys
from gridlib.cli import arguments
from gridlib.cli.arguments import Commands
from gridlib.cli.output import Output, Plot, check_outputs, log_of_progress, table, warn
from gridlib.errors import InputError, StoppedError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridlib.network import Network, Site
    from gridlib.reclosers import Compromise, Goal, Limits, Plan, Reliability

MOST_LISTED = 30
PRICES_USD = {"buy_usd": 25_000, "run_usd": 5_412, "move_usd": 1_250}
UNITS = {"saifi": "interruptions a year", "saidi": "hours a year", "ens": "kWh a year"}


def register(commands: Commands) -> None:
    """Add the two commands."""
    parser = arguments.add_command(commands, "reliability", reliability, "reliability sweden --limits --plot map.png")
    arguments.add_network(parser, "textbook or sweden")
    parser.add_argument("--limits", action="store_true", help="limit transfers by capacity and voltage")
    parser.add_argument("--automatic", action="store_true", help="what remote devices restore is no interruption")
    _add_limit_options(parser, "with --limits")
    arguments.add_output_options(parser, "every load point", "the load points on the network")

    parser = arguments.add_command(commands, "reclosers", reclosers, "reclosers sweden --count 5 --objective saidi")
    arguments.add_network(parser, "textbook or sweden")
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--count", type=int, metavar="K", help="add at most K reclosers, judged as `reliability` does")
    which.add_argument("--cost-goal-usd", type=float, metavar="USD", help="solve the paper's goal programme instead")
    parser.add_argument("--objective", type=str.lower, choices=list(UNITS), default="saifi", help="default saifi")
    add = parser.add_argument_group("with --cost-goal-usd").add_argument
    add("--usd-per-saifi", type=float, metavar="USD", help="overspend worth a SAIFI of 1 (default: the goal / SAIFI)")
    add("--spend-all", action="store_true", help="never spend less than the goal, as in the paper")
    for verb, usd in PRICES_USD.items():
        add(f"--{verb.replace('_', '-')}", type=float, metavar="USD", help=f"for each recloser (default {usd:g})")
    add("--milp", action="store_true", help="if the search proves nothing, go on with the Pyomo model")
    _add_limit_options(parser, "limits on transfers, with --cost-goal-usd")
    arguments.add_effort_options(parser, seeded=False)
    arguments.add_output_options(parser, "the reclosers, as rows of devices.csv,", "the reclosers and the curve")


def _add_limit_options(parser: argparse.ArgumentParser, title: str) -> None:
    add = parser.add_argument_group(title).add_argument
    add("--min-pu", type=float, metavar="PU", help="the lowest voltage (default 0.93)")
    add("--max-pu", type=float, metavar="PU", help="the highest voltage (default 1.05)")
    add("--source-pu", type=float, metavar="PU", help="the sources' voltage (default 1.0)")
    add("--power-factor", type=float, metavar="PF", help="of loads and generators (default 0.9)")
    add("--no-islands", dest="islands", action="store_false", default=None, help="generators need a tie to run with")


def _limits(options: argparse.Namespace, *, in_use: bool, flag: str) -> Limits:
    from gridlib.reclosers import Limits

    given = arguments.given(options, Limits)
    if given and not in_use:
        raise InputError(f"the limits on transfers have no effect without {flag}.")
    return Limits(**given)


def _read(options: argparse.Namespace) -> Network:
    from gridlib.files.networks import network_files, read_network

    check_outputs(options, list(network_files(options.network).values()))
    with arguments.reading(options) as conventions:
        network = read_network(options.network, warn, arguments.assumptions_from(options), conventions=conventions)
    if not any(network.tree.failure_rate):
        warn(f"{options.network}: nothing has a failure_rate, so nothing ever fails.")
    return network


def reliability(options: argparse.Namespace) -> Output:
    """Compute SAIFI, SAIDI, CAIDI, ASAI and ENS, for a network and each of its load points (Part III)."""
    from gridlib.files.output import write_csv
    from gridlib.reclosers import simulate

    limits = _limits(options, in_use=options.limits, flag="--limits")
    network = _read(options)
    if options.limits and not any(line.capacity_kw is not None or line.r_ohm or line.x_ohm for line in network.lines):
        warn(f"{options.network}: no line has a capacity or an impedance, so nothing limits a transfer.")
    progress = log_of_progress()
    found = simulate(network, limits if options.limits else None, automatic=options.automatic, progress=progress)
    rows = found.rows()

    def draw(figure: Figure) -> None:
        from gridlib.reclosers import plots

        plots.load_points(network, found, figure.subplots())

    document = found.indices() | {"load_points": rows}
    return Output(list(_describe_reliability(found)), document, partial(write_csv, rows=rows), Plot((11, 7), draw))


def _describe_reliability(found: Reliability) -> Iterator[str]:
    rows = found.rows()
    listed = rows if len(rows) <= MOST_LISTED else sorted(rows, key=lambda row: -row["saidi_h"])[:10]
    formats = {"node": "s", "customers": "g", "load_kw": ".1f", "saifi": ".4f", "saidi_h": ".3f", "caidi_h": ".2f"}
    yield table(listed, formats | {"ens_kwh": ".1f"})
    if len(listed) < len(rows):
        yield f"These are the worst {len(listed)} of {len(rows)} load points; --out writes them all."
    yield ""
    yield f"SAIFI  {found.saifi:.4f} {UNITS['saifi']}"
    yield f"SAIDI  {found.saidi_h:.4f} {UNITS['saidi']}"
    yield f"CAIDI  {found.caidi_h:.4f} hours"
    yield f"ASAI   {found.asai:.6f}"
    yield f"ENS    {found.ens_kwh:,.1f} {UNITS['ens']}"


def reclosers(options: argparse.Namespace) -> Output:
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


def _place(options: argparse.Namespace, network: Network) -> Output:
    from gridlib.reclosers import curve

    with arguments.budget_from(options) as budget:
        steps = curve(network, options.count, options.objective, budget)
    best = steps[-1]
    proof = (
        "That is optimal."
        if best.status == "optimal"
        else f"No placement gets below {best.bound:.6g}; try more --effort."
    )
    change = f"falls from {steps[0].value:.6g} to {best.value:.6g} {UNITS[options.objective]}"
    text = [f"{options.objective.upper()} {change}. {proof}"]
    if best.stopped:
        text.append("The search was stopped early.")
    elif len(best.reclosers) < options.count:
        text.append(f"That takes {len(best.reclosers)} reclosers; the rest would gain nothing.")

    def draw(figure: Figure) -> None:
        from gridlib.network import diagram
        from gridlib.reclosers import plots

        left, right = figure.subplots(1, 2, width_ratios=(5, 2))
        diagram.draw(network, left, new=best.reclosers)
        plots.curve(steps, right)

    points = [{"count": count, "value": step.value, "bound": step.bound} for count, step in enumerate(steps)]
    document = {**best.summary(), "objective": options.objective, "curve": points, **released_keys(best)}
    return _sites_output(best.reclosers, text, document, Plot((13, 6), draw))


def _meet_goal(options: argparse.Namespace, network: Network, limits: Limits) -> Output:
    from gridlib import reclosers as study

    goal = study.Goal(options.cost_goal_usd, options.usd_per_saifi, options.spend_all)
    prices = study.Prices(**arguments.given(options, study.Prices))
    with arguments.budget_from(options) as budget:
        best = study.meet_goal(network, goal, limits, prices, budget)
        if options.milp and best.status != "optimal" and not budget.must_stop():
            from gridlib.reclosers.milp import improve
            from gridlib.solver import Solver

            budget.report("going on with the MILP")
            with suppress(StoppedError):
                best = improve(best, study.build(network, goal, limits, prices, effort=budget), Solver(budget=budget))
    best = replace(best, stopped=best.stopped or budget.stopped)

    plan = best.replay
    base = study.evaluate(network, None, limits, prices)
    vacated = [site for site in base.reclosers if site not in plan.reclosers]
    document = {
        **best.summary(),
        "saifi": plan.saifi,
        "base_saifi": base.saifi,
        "cost_usd": plan.cost_usd,
        "bought": plan.bought,
        "moved": plan.moved,
        "usd_per_saifi": best.usd_per_saifi,
        "restorable": sorted(plan.areas.nodes),
        "vacated": [site._asdict() for site in vacated],
        **released_keys(best),
    }
    text = list(_describe_compromise(best, goal, base))
    text += [f"The recloser on line {site.line} at node {site.node} leaves its site." for site in vacated]
    plot = Plot((11, 7), lambda figure: study.plots.plan(plan, network, figure.subplots()))
    return _sites_output(plan.reclosers, text, document, plot)


def _describe_compromise(best: Compromise, goal: Goal, base: Plan) -> Iterator[str]:
    plan = best.replay
    cost = f"for a cost of ${plan.cost_usd:,.0f} against a goal of ${goal.cost_usd:,.0f}"
    yield f"Buy {plan.bought} and move {plan.moved}, {cost}."
    yield f"SAIFI goes from {base.saifi:.4f} to {plan.saifi:.4f}, and {len(plan.areas.nodes)} node(s) can be restored."
    quality = (
        "optimal" if best.status == "optimal" else f"within {best.relative_gap:.1%} of the best; try --effort or --milp"
    )
    yield f"With a SAIFI of 1 worth ${best.usd_per_saifi:,.0f}, that is {quality}."
    if best.stopped:
        yield "The search was stopped early."


def _sites_output(sites: Sequence[Site], text: list[str], document: dict[str, Any], plot: Plot) -> Output:
    from gridlib.files.output import write_csv

    rows = [site._asdict() for site in sites]
    listing = [table(rows, {"line": "s", "node": "s"}), ""] if rows else []
    write = partial(write_csv, rows=[{"kind": "recloser"} | row for row in rows], columns=("kind", "line", "node"))
    return Output([*listing, *text], {"reclosers": rows} | document, write, plot)
