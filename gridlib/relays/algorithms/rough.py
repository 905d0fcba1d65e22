"""A rough copy of a problem, in which a few governors stand for many.

The kernel stops whenever a governor reaches or leaves its limit, so a hundred of them make it ten times slower. The
early rounds of the annealing use this copy. Its regulation is a chord of the true curve, so it errs on the safe side.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlib.relays.algorithms.conditions import Problem
from gridlib.relays.algorithms.tables import Tables, tabulate
from gridlib.relays.inputs import ROUNDING, Contingency, Governor

MOST_GOVERNORS = 12
KNOTS = 3


def rough_tables(problem: Problem) -> Tables:
    """The same cases in the same order. They are the problem's own tables if it has few governors with limits."""
    if max(len(contingency.governors) for contingency in problem.contingencies) <= MOST_GOVERNORS:
        return problem.tables
    band_hz = problem.criteria.band_hz
    rough = problem._replace(contingencies=[with_few_governors(each, band_hz) for each in problem.contingencies])
    return tabulate(map(rough.case, range(len(problem.tables.cases))), problem.criteria)


def with_few_governors(contingency: Contingency, band_hz: float) -> Contingency:
    """Governors whose total is exact at a few falls in frequency, one of which is the edge of the band."""
    if len(contingency.governors) <= MOST_GOVERNORS:
        return contingency
    gains, headrooms_pu = np.array([(governor.gain, governor.headroom_pu) for governor in contingency.governors]).T
    saturations_pu = (headrooms_pu / gains)[np.isfinite(headrooms_pu)]
    quantiles_pu = np.quantile(saturations_pu, np.linspace(1 / (2 * KNOTS), 1, KNOTS)) if len(saturations_pu) else []
    knots_pu = np.unique([0.0, band_hz / contingency.nominal_hz, *quantiles_pu])
    regulation_pu = np.minimum(np.outer(knots_pu, gains), headrooms_pu).sum(axis=1)
    free_gain = float(gains[np.isinf(headrooms_pu)].sum())
    slopes = np.append(np.diff(regulation_pu) / np.diff(knots_pu), free_gain)
    limited = [
        Governor(gain, gain * knot_pu)
        for gain, knot_pu in zip((-np.diff(slopes)).tolist(), knots_pu[1:].tolist(), strict=True)
        if gain > ROUNDING
    ]
    return replace(contingency, governors=(*limited, Governor(free_gain)) if free_gain else tuple(limited))
