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
from gridlib.errors import InputError, StoppedError, some

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridlib.network import Network, Site
    from gridlib.reclosers import Compromise, Goal, Limits, Placement, Plan, Reliability

MOST_LISTED = 30
PRICES_USD = {"buy_usd": 25_000, "run_usd": 5_412, "move_usd": 1_250}
UNITS = {"saifi": "interruptions a year", "saidi": "hours a year", "ens": "kWh a year"}
FUSE_SAVING = "a device that recloses trips before the fuses below it blow"
POLICY = ("fuse_saving", "momentary_weight", "sites", "max_in_series")


def register(commands: Commands) -> None:
    """Add the two commands."""
    parser = arguments.add_command(commands, "reliability", reliability, "reliability sweden --limits --plot map.png")
    arguments.add_network(parser, "textbook or sweden")
    parser.add_argument("--limits", action="store_true", help="limit transfers by capacity and voltage")
    parser.add_argument("--automatic", action="store_true", help="what remote devices restore is only momentary")
    parser.add_argument("--fuse-saving", action="store_true", help=FUSE_SAVING)
    _add_limit_options(parser, "with --limits")
    arguments.add_output_options(parser, "every load point", "the load points on the network")

    parser = arguments.add_command(commands, "reclosers", reclosers, "reclosers sweden --count 5 --objective saidi")
    arguments.add_network(parser, "textbook or sweden")
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--count", type=int, metavar="K", help="add at most K reclosers, judged as `reliability` does")
    which.add_argument("--cost-goal-usd", type=float, metavar="USD", help="solve the paper's goal programme instead")
    parser.add_argument("--objective", type=str.lower, choices=list(UNITS), default="saifi", help="default saifi")
    add = parser.add_argument_group("with --count").add_argument
    add("--fuse-saving", action="store_true", default=None, help=FUSE_SAVING)
    about = "a momentary interruption counts as W sustained ones, or as W hours for saidi and ens (default 0)"
    add("--momentary-weight", type=float, metavar="W", help=about)
    add("--sites", metavar="FILE", help="a table of the sites allowed, with the columns line and node (default all)")
    add("--max-in-series", type=int, metavar="N", help="the most reclosers on a path from a source, old and new")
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


def _read(options: argparse.Namespace) -> tuple[Network, list[Site] | None]:
    """The network, and the sites that are allowed if a file lists them."""
    from gridlib.files.networks import network_files, read_network, read_sites

    listing = getattr(options, "sites", None)
    check_outputs(options, [*network_files(options.network).values(), listing])
    with arguments.reading(options) as conventions:
        network = read_network(options.network, warn, arguments.assumptions_from(options), conventions=conventions)
        sites = None if listing is None else read_sites(listing, network, warn, conventions=conventions)
    tree = network.tree
    if not any(tree.failure_rate) and not any(tree.temporary_rate):
        warn(f"{options.network}: nothing has a failure_rate, so nothing ever fails.")
    return network, sites


def reliability(options: argparse.Namespace) -> Output:
    """Compute SAIFI, SAIDI, CAIDI, ASAI, ENS and MAIFI, for a network and each of its load points (Part III)."""
    from gridlib.files.output import write_csv
    from gridlib.reclosers import simulate

    limits = _limits(options, in_use=options.limits, flag="--limits")
    network, _ = _read(options)
    if options.limits and not any(line.capacity_kw is not None or line.r_ohm or line.x_ohm for line in network.lines):
        warn(f"{options.network}: no line has a capacity or an impedance, so nothing limits a transfer.")
    if options.fuse_saving and not _has_fuse_to_save(network):
        warn(f"{options.network}: no fuse lies below a device that recloses, so --fuse-saving changes nothing.")
    found = simulate(
        network,
        limits if options.limits else None,
        automatic=options.automatic,
        fuse_saving=options.fuse_saving,
        progress=log_of_progress(),
    )
    rows = found.rows()

    def draw(figure: Figure) -> None:
        from gridlib.reclosers import plots

        plots.load_points(network, found, figure.subplots())

    document = found.indices() | {"load_points": rows}
    return Output(list(_describe_reliability(found)), document, partial(write_csv, rows=rows), Plot((11, 7), draw))


def _has_fuse_to_save(network: Network) -> bool:
    from gridlib.network.tree import BREAKS, PROTECTS, RECLOSES

    tree = network.tree
    heads = zip(tree.heads(PROTECTS), tree.heads(BREAKS), strict=True)
    return any(fuse != breaker and tree.gate[breaker] & RECLOSES for fuse, breaker in heads)


def _describe_reliability(found: Reliability) -> Iterator[str]:
    rows = found.rows()
    listed = rows if len(rows) <= MOST_LISTED else sorted(rows, key=lambda row: -row["saidi_h"])[:10]
    formats = {"node": "s", "customers": "g", "load_kw": ".1f", "saifi": ".4f", "saidi_h": ".3f", "caidi_h": ".2f"}
    yield table(listed, formats | {"ens_kwh": ".1f"} | ({"maifi": ".4f"} if found.momentary else {}))
    if len(listed) < len(rows):
        yield f"These are the worst {len(listed)} of {len(rows)} load points; --out writes them all."
    yield ""
    yield f"SAIFI  {found.saifi:.4f} {UNITS['saifi']}"
    yield f"SAIDI  {found.saidi_h:.4f} {UNITS['saidi']}"
    yield f"CAIDI  {found.caidi_h:.4f} hours"
    yield f"ASAI   {found.asai:.6f}"
    yield f"ENS    {found.ens_kwh:,.1f} {UNITS['ens']}"
    yield f"MAIFI  {found.maifi:.4f} momentary {UNITS['saifi']}"


def reclosers(options: argparse.Namespace) -> Output:
    """Find the best sites for reclosers (Part III)."""
    is_goal = options.count is None
    limits = _limits(options, in_use=is_goal, flag="--cost-goal-usd")
    if is_goal and options.objective != "saifi":
        raise InputError("the goal programme is for SAIFI. For another objective, give --count.")
    unused = [name for name in (*PRICES_USD, "usd_per_saifi", "spend_all", "milp") if getattr(options, name)]
    if unused and not is_goal:
        raise InputError(f"--{unused[0].replace('_', '-')} has no effect without --cost-goal-usd.")
    if is_goal and (unused := [name for name in POLICY if getattr(options, name) is not None]):
        raise InputError(f"--{unused[0].replace('_', '-')} has no effect without --count.")
    network, sites = _read(options)
    if is_goal and any(network.tree.temporary_rate):
        warn("temporary_rate is not used: the goal programme counts permanent faults only. --count uses it.")
    return _meet_goal(options, network, limits) if is_goal else _place(options, network, sites)


def _place(options: argparse.Namespace, network: Network, sites: list[Site] | None) -> Output:
    from gridlib.reclosers import Policy, curve

    policy = Policy(bool(options.fuse_saving), options.momentary_weight or 0.0, sites, options.max_in_series)
    with arguments.budget_from(options) as budget:
        steps = curve(network, options.count, options.objective, budget, policy=policy)
    best = steps[-1]
    assert best.replay is not None
    text = list(_describe_placement(network, steps[0], best, options.count))

    def draw(figure: Figure) -> None:
        from gridlib.network import diagram
        from gridlib.reclosers import plots

        left, right = figure.subplots(1, 2, width_ratios=(5, 2))
        diagram.draw(network, left, new=best.reclosers)
        plots.curve(steps, right)

    points = [{"count": count, "value": step.value, "bound": step.bound} for count, step in enumerate(steps)]
    document = {**best.summary(), "objective": options.objective, "curve": points, **released_keys(best)}
    document["indices"] = best.replay.indices()
    return _sites_output(best.reclosers, text, document, Plot((13, 6), draw))


def _describe_placement(network: Network, today: Placement, best: Placement, count: int) -> Iterator[str]:
    policy = best.policy
    index = best.objective.upper()
    if policy.momentary_weight:
        index += f", with each momentary interruption counted as {policy.momentary_weight:g}"
        index += "," if best.objective == "saifi" else " h,"
    proof = f"No placement gets below {best.bound:.6g}; try more --effort."
    change = f"falls from {today.value:.6g} to {best.value:.6g} {UNITS[best.objective]}"
    yield f"{index} {change}. {'That is optimal.' if best.status == 'optimal' else proof}"
    if today.replay and best.replay and (today.replay.maifi or best.replay.maifi):
        yield (
            f"SAIFI goes from {today.replay.saifi:.4f} to {best.replay.saifi:.4f}, "
            f"and MAIFI from {today.replay.maifi:.4f} to {best.replay.maifi:.4f}."
        )
    for kind in ("fuse", "breaker"):
        if replaced := [site.line for site in network.sites(kind) if site in best.reclosers]:
            yield f"A recloser takes the place of the {kind} on line {some(replaced)}."
    if best.stopped:
        yield "The search was stopped early."
    elif len(best.reclosers) < count:
        is_limited = policy.sites is not None or policy.max_in_series is not None
        where = " at the sites that are allowed" if is_limited else ""
        yield f"That takes {len(best.reclosers)} reclosers; the rest would gain nothing{where}."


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
