"""The relaxation must never lose settings that pass, however closely the criteria fit them."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from systems import random_system, random_ticks, settings_of

from gridlib import relays
from gridlib.relays import Criteria, EnvelopeRow, Limit, Rules
from gridlib.relays.algorithms.boxes import HIGH, LOW, empty_boxes, fill_with_scheme
from gridlib.relays.algorithms.conditions import pose
from gridlib.relays.algorithms.facts import FactFinder
from gridlib.relays.algorithms.kernel import DELAY, SETPOINT
from gridlib.relays.algorithms.relaxation import find_cost, make_scratch
from gridlib.relays.algorithms.schemes import space_for
from gridlib.relays.algorithms.shared_sizes import share_sizes

SEEDS = range(60)


def criteria_just_met(runs, random, step_s):
    """Limits that allow no step more than these trajectories take, and an envelope that all but touches them."""
    nominal_hz = runs[0].contingency.nominal_hz
    frequency_hz = np.array([run.frequency_hz for run in runs])
    lows_hz = random.uniform(max(frequency_hz.min(), 0.86 * nominal_hz), nominal_hz - 1e-3, 3)
    highs_hz = random.uniform(nominal_hz, min(frequency_hz.max(), 1.09 * nominal_hz), 2 * random.integers(2)) + 1e-6
    limits = [Limit(hz, max(run.seconds_below(hz) for run in runs)) for hz in lows_hz]
    limits += [Limit(hz, max(run.seconds_above(hz) for run in runs)) for hz in highs_hz]
    starts = [0, *(round(time_s / step_s) for time_s in (1, 2, 4, 9, 20)), frequency_hz.shape[1]]
    envelope = [
        EnvelopeRow(
            start * step_s,
            min(nominal_hz, frequency_hz[:, start:end].min()) - 1e-7,
            max(nominal_hz, frequency_hz[:, start:end].max()) + 1e-7,
        )
        for start, end in pairwise(starts)
    ]
    band_hz = max(abs(run.steady_hz - nominal_hz) for run in runs) + 1e-6
    return Criteria(limits, band_hz, steps_s=[step_s], envelope=envelope if random.random() < 0.4 else ())


def widen(boxes, space, random):
    """Each side grows by a few ticks, by many, or not at all."""
    scale = random.choice([0, 2, 10, 60])

    def growth(shape):
        return (random.random(shape) ** 2 * (scale + 1)).astype(int) * (random.random(shape) < 0.7)

    ranges = boxes.ranges[0]
    for column, least, most in ((SETPOINT, 0, space.highest - space.lowest), (DELAY, space.shortest, space.longest)):
        ranges[:, column, LOW] = np.maximum(least, ranges[:, column, LOW] - growth(len(ranges)))
        ranges[:, column, HIGH] = np.minimum(most, ranges[:, column, HIGH] + growth(len(ranges)))
    sums = boxes.most_between[0]
    sums += growth(sums.shape).astype(np.int16)
    np.fill_diagonal(sums, 0)
    sums[:] = np.where(np.tri(len(sums), dtype=bool), np.minimum(sums, 0), np.minimum(sums, 1000))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_box_keeps_the_settings_that_pass_and_costs_no_more_than_they_shed(seed):
    random = np.random.default_rng(seed)
    system = replace(random_system(seed, headroom=seed % 4 == 0), damping=random.choice([1.0, 2.0, 9.0]))
    step_s = random.choice([0.01, 0.01, 0.1])
    stages = int(random.integers(1, 6))
    ticks = random_ticks(random, system.nominal_hz, stages, rocof=seed % 7 == 0)
    runs = [relays.simulate(o, settings_of(ticks), step_s=step_s) for o in relays.list_contingencies(system)]
    runs = sorted(runs, key=lambda run: abs(run.steady_hz - system.nominal_hz))[:8]
    rules = Rules(stages, rocof_stages=stages)
    space = space_for(rules, system.nominal_hz)
    for chosen in ([run] for run in runs) if seed % 2 else [runs] * 4:
        criteria = criteria_just_met(chosen, random, step_s)
        assert all(relays.judge(run, criteria).passed for run in chosen)
        mean_ticks = 10 * np.mean([run.shed_pct for run in chosen])
        finder = FactFinder(
            pose([run.contingency for run in chosen], rules, criteria, lambda: False), space, len(chosen)
        )
        for index in range(len(chosen)):
            finder.add(index)
        point = empty_boxes(1, stages, len(chosen))
        fill_with_scheme(point, 0, ticks, space)
        for cutoff in (math.inf, mean_ticks + 1e-6) * 6:
            boxes = type(point)(*(array.copy() for array in point))
            widen(boxes, space, random)
            for is_thorough in (np.False_, np.True_, np.True_):
                scratch = make_scratch(finder.facts, stages)
                find_cost(finder.facts, boxes, 0, cutoff, is_thorough, scratch)
                share_sizes(finder.facts, boxes, 0, cutoff, scratch)
                assert boxes.cost[0] <= mean_ticks + 1e-7
                assert (boxes.most_between >= point.most_between).all()
                assert (boxes.ranges[..., LOW] <= point.ranges[..., LOW]).all()
                assert (boxes.ranges[..., HIGH] >= point.ranges[..., HIGH]).all()
