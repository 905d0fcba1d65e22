"""`gridlib blocks`."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridlib.cli import arguments
from gridlib.cli.arguments import Commands
from gridlib.cli.output import FAILED, OK, Output, Plot, check_outputs, table, tell, warn
from gridlib.errors import InputError, blaming, out_of_range, refuse, some
from gridlib.files.conventions import Conventions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridlib.blocks import Allocation, Problem, Replay, Scheme
    from gridlib.blocks.inputs import Selection


def register(commands: Commands) -> None:
    """Add the command."""
    parser = arguments.add_command(commands, "blocks", blocks, "blocks stand-in-small --out chosen.csv --plot year.png")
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
    add("--targets", type=arguments.numbers, default="10,10,6,6", metavar="LIST", help="each block's share (10,10,6,6)")
    add("--tolerance", type=float, default=1.0, metavar="POINTS", help="how far a share may stray (default 1)")
    add("--max-violations", type=int, default=0, metavar="N", help="block-periods that may stray further (default 0)")
    add("--flexible-targets", type=arguments.numbers, default=(), metavar="LIST", help="each block's flexible part")
    add(
        "--regional",
        choices=("blocks", "total"),
        type=str.lower,
        help="hold each block, or their total, in each region",
    )
    add(
        "--regional-targets",
        action="append",
        default=[],
        metavar="REGION=LIST",
        help="one region's own targets, such as north=12,10,6,6; repeat it for each (default --targets)",
    )
    add("--regional-tolerance", type=float, metavar="POINTS", help="the tolerance in a region (default --tolerance)")
    add("--margin", type=float, default=0.0, metavar="POINTS", help="search within a band that is this much narrower")
    add(
        "--front",
        type=arguments.numbers,
        default=(),
        metavar="LIST",
        help="solve for these allowances too, such as 10,100",
    )
    add = parser.add_argument_group("from last year's selection").add_argument
    add("--previous", metavar="SELECTION", help="change as few of its relays as possible")
    add("--change-cost", type=float, metavar="X", help="or price each change at X, and minimise the sum")
    arguments.add_demand_options(parser)
    arguments.add_effort_options(parser)
    arguments.add_output_options(parser, "the selection", "the shares, the violations and any front")


def blocks(options: argparse.Namespace) -> Output:
    """Choose the feeders for each load-shedding block, or check a selection (Part II)."""
    from gridlib.blocks import changes, front, select, simulate
    from gridlib.files.blocks import read_selection, write_selection

    with arguments.reading(options) as conventions:
        problem, later = _read(options, conventions)
        previous, checked = (
            read_selection(path, conventions=conventions, warn=warn) if path else None
            for path in (options.previous, options.check)
        )
    if previous is not None and (gone := sorted(set(previous) - set(problem.demand.feeders))):
        warn(f"{options.previous}: these feeders are no longer listed, so they lose their relays: {some(gone)}.")
    with arguments.budget_from(options) as budget:
        if checked is not None:
            found = _check(problem, checked, options.check)
        else:
            found = select(
                problem, budget, previous=previous, change_cost=options.change_cost, margin_pct=options.margin
            )
        points = [] if found.stopped else front(problem, [int(count) for count in options.front], budget)
    if found.margin_violations > problem.scheme.max_violations:
        warn(f"the margin is not kept in {found.margin_violations:,} block-periods.")

    document = _document(found) | {"stopped": budget.stopped}
    if previous is not None:
        document["changes"] = [
            {"feeder": name, "before": before and before._asdict(), "after": after and after._asdict()}
            for name, before, after in changes(previous, found.selection)
        ]
    tested = simulate(later, found.selection) if later else None
    if tested:
        document["test"] = {"violations": tested.violations, "violations_pct": tested.violations_pct}
    if points:
        document["front"] = [
            {"violations": point.violations, "cost": point.cost, "bound": point.bound, "stopped": point.stopped}
            for point in points
        ]
    is_feasible = found.status in ("optimal", "feasible")
    return Output(
        [*_describe(found, document), *_describe_extras(document)],
        document,
        partial(write_selection, selection=found.selection),
        _plot(tested or found.replay, [found, *points]),
        notes=[] if is_feasible else [_failure(found, options)],
        status=OK if is_feasible else FAILED,
    )


def _read(options: argparse.Namespace, conventions: Conventions) -> tuple[Problem, Problem | None]:
    """The problem, and the same on the demand of --test."""
    from dataclasses import replace

    from gridlib.blocks import Problem, stand_in
    from gridlib.files.blocks import read_feeders, unused_cost_columns, with_listed_names
    from gridlib.files.cases import STAND_INS
    from gridlib.files.demand import demand_files, read_demand

    scheme = _scheme(options)
    *sources, last = options.files
    inputs = [*demand_files(options.files + (options.test or [])), options.check, options.previous]
    check_outputs(options, inputs)

    def on_demand(files: list[str]) -> Problem:
        tell(f"reading {some(files, 3)}")
        demand = read_demand(files, conventions, warn, feeders=[feeder.name for feeder in feeders])
        demand = with_listed_names(demand, feeders)
        with blaming(f"{some(files, 3)} and {last}"):
            return Problem(demand, feeders, scheme)

    if set(options.files) == {last} and last in STAND_INS and not Path(last).exists():
        problem = replace(stand_in(STAND_INS[last]), scheme=scheme)
        feeders = list(problem.feeders)
    else:
        refuse(None if sources else f"give DEMAND and FEEDERS, or one of: {', '.join(STAND_INS)}.")
        try:
            feeders = read_feeders(last, conventions=conventions, warn=warn)
        except InputError as error:
            order = [f"{last} was read as FEEDERS, which comes after DEMAND."] if "no header has" in str(error) else []
            raise InputError(*error.faults, *order) from None
        if not options.check and (unused := unused_cost_columns(feeders, scheme)):
            warn(f"{last}: the targets have no such block or flexible part, so these are not used: {some(unused)}.")
        problem = on_demand(sources)
    return problem, on_demand(options.test) if options.test else None


def _scheme(options: argparse.Namespace) -> Scheme:
    from gridlib.blocks import Scheme

    scheme = Scheme(
        targets_pct=options.targets,
        tolerance_pct=options.tolerance,
        max_violations=options.max_violations,
        flexible_targets_pct=options.flexible_targets,
        regional=options.regional or ("blocks" if options.regional_targets else None),
        regional_tolerance_pct=options.regional_tolerance,
        regional_targets_pct=_regional_targets(options.regional_targets),
    )
    refuse(
        out_of_range(
            "--margin", options.margin, at_least=0, at_most=min(options.tolerance, scheme.leeway_in_regions_pct)
        ),
        *(out_of_range("--front", count, at_least=0) for count in options.front),
        "--regional-tolerance needs --regional."
        if options.regional_tolerance is not None and not scheme.regional
        else None,
    )
    if min(scheme.targets_pct) <= scheme.tolerance_pct:
        warn("a target is no more than the tolerance, so an empty block meets it. Targets are in per cent, as 10,6.")
    return scheme


def _regional_targets(given: list[str]) -> dict[str, tuple[float, ...]]:
    targets: dict[str, tuple[float, ...]] = {}
    for text in given:
        region, _, numbers = (part.strip() for part in text.rpartition("="))
        unclear = f'--regional-targets is "{text}", but must be a region and its targets, such as north=12,10,6,6.'
        refuse(
            None if region else unclear,
            f'--regional-targets names "{region}" more than once.' if region in targets else None,
        )
        try:
            targets[region] = arguments.numbers(numbers)
        except ValueError:
            raise InputError(unclear) from None
    return targets


def _check(problem: Problem, selection: Selection, path: str) -> Allocation:
    from gridlib.blocks import Allocation, simulate
    from gridlib.blocks.simulator import misplaced_feeders

    with blaming(path):
        replay = simulate(problem, selection)
    if broken := misplaced_feeders(problem, selection):
        tell(f"{path}: these feeders are preselected and left out, or excluded and chosen: {some(broken)}.")
    passes = replay.violations <= problem.scheme.max_violations and not broken
    return Allocation(dict(selection), replay, float("nan"), "feasible" if passes else "infeasible")


def _failure(plan: Allocation, options: argparse.Namespace) -> str:
    if options.check:
        return f"The selection fails the check, with {plan.violations:,} violations."
    claim = (
        "No selection can keep"
        if plan.status == "infeasible"
        else "No selection was found, though one may exist, that keeps"
    )
    allowed = f" with at most {options.max_violations:,} violations" if options.max_violations else ""
    return f"{claim} within the tolerance{allowed}. The fewest violations found are {plan.violations:,}."


def _document(found: Allocation) -> dict[str, Any]:
    from gridlib.files.blocks import selection_rows

    feeders = Counter(relay.block for relay in found.selection.values())
    return {
        "selection": selection_rows(found.selection),
        "cost": found.cost,
        "violations": found.violations,
        "periods": len(found.replay.violated),
        "blocks": [row | {"feeders": feeders[row["block"]]} for row in found.replay.rows()],
        **found.summary(),
    }


def _describe(found: Allocation, document: dict[str, Any]) -> Iterator[str]:
    shares = dict.fromkeys(("target_pct", "least_pct", "mean_pct", "most_pct"), ".2f")
    yield table(document["blocks"], {"block": "d", "feeders": "d", **shares, "violations": ",d"})
    yield ""
    for row in document["blocks"]:
        names = [name + "*" * relay.flexible for name, relay in found.selection.items() if relay.block == row["block"]]
        yield f"Block {row['block']}: {some(names, 10) or 'none'}"
    if any(relay.flexible for relay in found.selection.values()):
        yield "A star marks a flexible relay."
    yield f"\nCost: {found.cost:,.0f}, with {found.violations:,} violations in {document['periods']:,} periods."
    if found.stopped:
        yield "The search was stopped early."
    if found.status == "optimal":
        aim = "the number of changes, or on the cost with --change-cost" if "changes" in document else "the cost"
        yield f"It is proved that no selection within the allowance does better on {aim}."
    elif found.status == "feasible" and found.bound > 0:
        above_pct = 100 * (found.cost / found.bound - 1)
        yield f"No selection can cost less than {found.bound:,.0f}; this one is {above_pct:.2f} % above that."
        if above_pct > 5:
            yield "With few feeders, or an allowance, that bound is loose. Try more --effort to see if the cost falls."


def _describe_extras(document: dict[str, Any]) -> Iterator[str]:
    if test := document.get("test"):
        yield f"On the test demand: {test['violations']:,} violations, {test['violations_pct']:.2f} % of block-periods."
    if "changes" in document:
        yield f"\nRelays changed: {len(document['changes'])}"
        for change in document["changes"]:
            yield f"  {change['feeder']}: {_place(change['before'])} -> {_place(change['after'])}"
    if "front" in document:
        yield ""
        yield table(document["front"], {"violations": ",d", "cost": ",.0f", "bound": ",.0f"})
        if cut_short := sum(point["stopped"] for point in document["front"]):
            yield f"The work was stopped early, so the last {cut_short} of these rows had little or no search."


def _place(relay: dict[str, Any] | None) -> str:
    return f"block {relay['block']}{', flexible' * relay['flexible']}" if relay else "none"


def _plot(replay: Replay, points: list[Allocation]) -> Plot:
    count = len(replay.problem.scheme.targets_pct)
    heights = [1.0] * count + [1.5] + [2.0] * (len(points) > 1)

    def draw(figure: Figure) -> None:
        from gridlib.blocks import plots

        axes = figure.subplots(len(heights), height_ratios=heights)
        for block in range(count):
            plots.share(replay, block + 1, axes[block])
        plots.violations(replay, axes[count])
        if len(points) > 1:
            counts, costs = zip(*sorted((point.violations, point.cost) for point in points), strict=True)
            plots.front(counts, costs, axes[-1])

    return Plot((9, 1.5 * sum(heights)), draw)
