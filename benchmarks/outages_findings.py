"""Koppen's four comparisons over a range of loading and travel time. About 20 minutes, on every core."""

from __future__ import annotations

from itertools import product

from _harness import Figures, save

from gridlib import outages
from gridlib.network import Network
from gridlib.outages.paper.published import FINDINGS
from gridlib.sweeps import Workers

ROUTES = 1000
SPARE_SCALES = (1, 1.5, 2, 3, 5)
TRAVEL_MIN = (0, 10, 20, 40)


def compare(routes: list[Network], travel_min: float) -> Figures:
    """For each of the thesis's tables, the routes with a lower ECML and those with a higher one."""
    results = outages.sweep(routes, list(outages.VARIANTS), outages.Procedure(travel_min=travel_min), Workers(-1))
    ecml = {planner: [result[planner] for result in results] for planner in outages.VARIANTS}
    return {table: finding.tally(ecml[finding.new], ecml[finding.old]) for table, finding in FINDINGS.items()}


def step_4_pct(routes: list[Network]) -> float:
    """The share of faults after which the Area planner leaves some customer to step 4."""
    faults = [outage for route in routes for outage in outages.rate(route, skip_sound_lines=True).outages]
    return round(100 * sum(outage.left_to_step_4 > 0 for outage in faults) / len(faults), 1)


def main() -> None:
    """Every combination is recorded, so that none is picked for its result."""
    routes = {scale: [outages.route(seed, spare_scale=scale) for seed in range(ROUTES)] for scale in SPARE_SCALES}
    points = []
    for scale, travel_min in product(SPARE_SCALES, TRAVEL_MIN):
        points.append({"spare_scale": scale, "travel_min": travel_min, "counts": compare(routes[scale], travel_min)})
        print(points[-1], flush=True)
    loadings = [{"spare_scale": scale, "step_4_pct": step_4_pct(routes[scale])} for scale in SPARE_SCALES]
    save("outages_findings", {"routes": ROUTES, "points": points, "loadings": loadings})


if __name__ == "__main__":
    main()
