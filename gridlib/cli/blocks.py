"""`gridlib blocks`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridlib.cli import console
from gridlib.cli.console import FAILED, OK, Commands, tell, warn
from gridlib.errors import InputError, out_of_range, refuse, some

if TYPE_CHECKING:
    from gridlib.blocks import Plan, Problem, Replay, Scheme


def register(commands: Commands) -> None:
    """Add the command."""
    parser = console.add_command(commands, "blocks", blocks, "blocks stand-in-small --out chosen.csv --plot year.png")
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="DEMAND (one file or more), then FEEDERS; or stand-in or stand-in-small",
    )
    add("--check", metavar="SELECTION", help="replay this selection in place of a search")
    add("--test", nargs="+", metavar="DEMAND", help="replay the answer on this demand too, such as the next year's")
    add = parser.add_argument_group("the scheme, in per cent of the demand").add_argument
    add("--targets", type=console.numbers, default="10,10,6,6", metavar="LIST", help="each block's share (10,10,6,6)")
    add("--tolerance", type=float, default=1.0, metavar="POINTS", help="how far a share may stray (default 1)")
    add("--max-violations", type=int, default=0, metavar="N", help="block-periods that may stray further (default 0)")
    add("--flexible-targets", type=console.numbers, default=(), metavar="LIST", help="each block's flexible part")
    add(
        "--regional",
        choices=("blocks", "total"),
        type=str.lower,
        help="hold each block, or their total, in each region",
    )
    add("--regional-tolerance", type=float, metavar="POINTS", help="the tolerance in a region (default --tolerance)")
    add("--margin", type=float, default=0.0, metavar="POINTS", help="search within a band that is this much narrower")
    add(
        "--front",
        type=console.numbers,
        default=(),
        metavar="LIST",
        help="solve for these allowances too, such as 10,100",
    )
    add = parser.add_argument_group("from last year's selection").add_argument
    add("--previous", metavar="SELECTION", help="change as few of its relays as possible")
    add("--change-cost", type=float, metavar="X", help="or price each change at X, and minimise the sum")
    console.add_demand_options(parser)
    console.add_effort_options(parser)
    console.add_output_options(parser, "the selection", "the shares, the violations and any front")


def blocks(options: argparse.Namespace) -> int:
    """Choose the feeders for each load-shedding block, or check a selection (Part II)."""
    from gridlib.blocks import changes, front, select, simulate
    from gridlib.files.blocks import read_selection, write_selection

    problem, later = _read(options)
    previous = read_selection(options.previous) if options.previous else None
    if previous is not None and (gone := sorted(set(previous) - set(problem.demand.feeders))):
        warn(f"{options.previous}: these feeders are no longer listed, so they lose their relays: {some(gone)}.")
    with console.effort_from(options) as effort:
        if options.check:
            plan = _check(problem, options.check)
        else:
            plan = select(
                problem, effort, previous=previous, change_cost=options.change_cost, margin_pct=options.margin
            )
        plans = [] if plan.stopped else front(problem, [int(count) for count in options.front], effort)
    summary = _summary(plan)
    if previous is not None:
        summary["changes"] = [
            {"feeder": name, "before": before and before._asdict(), "after": after and after._asdict()}
            for name, before, after in changes(previous, plan.selection)
        ]
    tested = simulate(later, plan.selection) if later else None
    if tested:
        summary["test"] = {"violations": tested.violations, "violations_pct": tested.violations_pct}
    if plans:
        summary["front"] = [{"violations": p.violations, "cost": p.cost, "bound": p.bound} for p in plans]
    if options.json:
        console.print_json(summary)
    else:
        _print(plan, summary)
    if options.out:
        write_selection(options.out, plan.selection)
    if options.plot:
        _plot(tested or plan.replay, [plan, *plans], options.plot)
    if plan.status in ("optimal", "feasible"):
        return OK
    tell(_failure(plan, options))
    return FAILED


def _read(options: argparse.Namespace) -> tuple[Problem, Problem | None]:
    """The problem, and the same on the demand of --test."""
    from dataclasses import replace

    from gridlib.blocks import Problem, stand_in
    from gridlib.files.blocks import read_feeders, with_listed_names
    from gridlib.files.cases import STAND_INS
    from gridlib.files.demand import demand_files, read_demand

    scheme, conventions, (*sources, last) = _scheme(options), console.conventions_from(options), options.files
    inputs = [*demand_files(options.files + (options.test or [])), options.check, options.previous]
    console.check_outputs(options, inputs)

    def on_demand(files: list[str]) -> Problem:
        tell(f"reading {some(files, 3)}")
        demand = with_listed_names(read_demand(files, conventions, warn), feeders)
        try:
            return Problem(demand, feeders, scheme)
        except InputError as error:
            raise InputError(*(f"{some(files, 3)} and {last}: {fault}" for fault in error.faults)) from None

    if set(options.files) == {last} and last in STAND_INS and not Path(last).exists():
        problem = replace(stand_in(STAND_INS[last]), scheme=scheme)
        feeders = list(problem.feeders)
    else:
        refuse(None if sources else f"give DEMAND and FEEDERS, or one of: {', '.join(STAND_INS)}.")
        try:
            feeders = read_feeders(last)
        except InputError as error:
            order = [f"{last} was read as FEEDERS, which comes after DEMAND."] if "header" in str(error) else []
            raise InputError(*error.faults, *order) from None
        problem = on_demand(sources)
    return problem, on_demand(options.test) if options.test else None


def _scheme(options: argparse.Namespace) -> Scheme:
    from gridlib.blocks import Scheme

    bands = options.targets, options.tolerance, options.max_violations, options.flexible_targets
    scheme = Scheme(*bands, options.regional, options.regional_tolerance)
    refuse(
        out_of_range(
            "--margin", options.margin, at_least=0, at_most=min(options.tolerance, scheme.leeway_in_regions_pct)
        ),
        *(out_of_range("--front", count, at_least=0) for count in options.front),
        "--regional-tolerance needs --regional."
        if options.regional_tolerance is not None and not options.regional
        else None,
    )
    if min(scheme.targets_pct) <= scheme.tolerance_pct:
        warn("a target is no more than the tolerance, so an empty block meets it. Targets are in per cent, as 10,6.")
    return scheme


def _check(problem: Problem, path: str) -> Plan:
    from gridlib.blocks import Plan, simulate
    from gridlib.blocks.simulator import broken_promises
    from gridlib.files.blocks import read_selection

    selection = read_selection(path)
    try:
        replay = simulate(problem, selection)
    except InputError as error:
        raise InputError(*(f"{path}: {fault}" for fault in error.faults)) from None
    if broken := broken_promises(problem, selection):
        tell(f"{path}: these feeders are preselected and left out, or excluded and chosen: {some(broken)}.")
    passes = replay.violations <= problem.scheme.max_violations and not broken
    return Plan(selection, replay, float("nan"), "feasible" if passes else "infeasible")


def _failure(plan: Plan, options: argparse.Namespace) -> str:
    if options.check:
        return f"The selection fails the check, with {plan.violations:,} violations."
    claim = (
        "No selection can keep"
        if plan.status == "infeasible"
        else "No selection was found, though one may exist, that keeps"
    )
    allowed = f" with at most {options.max_violations:,} violations" if options.max_violations else ""
    return f"{claim} within the tolerance{allowed}. The fewest violations found are {plan.violations:,}."


def _summary(plan: Plan) -> dict[str, Any]:
    from gridlib.files.blocks import selection_rows

    replay = plan.replay
    rows = [
        {
            "block": b + 1,
            "feeders": sum(relay.block == b + 1 for relay in plan.selection.values()),
            "target_pct": float(target),
            "least_pct": float(replay.share_pct[:, b].min()),
            "mean_pct": float(replay.share_pct[:, b].mean()),
            "most_pct": float(replay.share_pct[:, b].max()),
            "violations": int(replay.violated[:, b].sum()),
        }
        for b, target in enumerate(replay.problem.scheme.targets_pct)
    ]
    figures = {"cost": plan.cost, "bound": plan.bound, "violations": plan.violations, "periods": len(replay.violated)}
    return {
        "selection": selection_rows(plan.selection),
        **figures,
        "blocks": rows,
        "status": plan.status,
        "stopped": plan.stopped,
    }


def _print(plan: Plan, summary: dict[str, Any]) -> None:
    formats = dict.fromkeys(("target_pct", "least_pct", "mean_pct", "most_pct"), ".2f")
    console.print_table(summary["blocks"], {"block": "d", "feeders": "d", **formats, "violations": ",d"})
    print()
    for row in summary["blocks"]:
        names = [name + "*" * relay.flexible for name, relay in plan.selection.items() if relay.block == row["block"]]
        print(f"Block {row['block']}: {some(names, 10) or 'none'}")
    if any(relay.flexible for relay in plan.selection.values()):
        print("A star marks a flexible relay.")
    print(f"\nCost: {plan.cost:,.0f}, with {plan.violations:,} violations in {summary['periods']:,} periods.")
    if plan.stopped:
        print("The search was stopped early.")
    if plan.status == "optimal":
        aim = "the cost"
        if "changes" in summary:
            aim = "the number of changes, or on the cost with --change-cost"
        print(f"It is proved that no selection within the allowance does better on {aim}.")
    elif plan.status == "feasible" and plan.bound > 0:
        print(f"No selection can cost less than {plan.bound:,.0f}; this one is {plan.gap_pct:.2f} % above that.")
        if plan.gap_pct > 5:
            print("With few feeders, or an allowance, that bound is loose. Try more --effort to see if the cost falls.")
    if "test" in summary:
        print(
            "On the test demand: {violations:,} violations, {violations_pct:.2f} % of block-periods.".format(
                **summary["test"]
            )
        )
    if "changes" in summary:
        print(f"\nRelays changed: {len(summary['changes'])}")
        for change in summary["changes"]:
            print(f"  {change['feeder']}: {_place(change['before'])} -> {_place(change['after'])}")
    if "front" in summary:
        print()
        console.print_table(summary["front"], {"violations": ",d", "cost": ",.0f", "bound": ",.0f"})


def _place(relay: dict[str, Any] | None) -> str:
    return f"block {relay['block']}{', flexible' * relay['flexible']}" if relay else "none"


def _plot(replay: Replay, plans: list[Plan], path: str) -> None:
    from gridlib.blocks import plots

    count = replay.share_pct.shape[1]
    heights = [1.0] * count + [1.5] + [2.0] * (len(plans) > 1)
    with console.figure_at(path, (9, 1.5 * sum(heights))) as figure:
        axes = figure.subplots(len(heights), height_ratios=heights)
        for block in range(count):
            plots.share(replay, block + 1, axes[block])
        plots.violations(replay, axes[count])
        if len(plans) > 1:
            counts, costs = zip(*sorted((plan.violations, plan.cost) for plan in plans), strict=True)
            plots.front(counts, costs, axes[-1])
