"""Prices on the tight rows, at which feeders that are shared out among the roles keep every band with a margin.

A feeder takes each role with a fraction that grows exponentially with its profit there: the price of the rows that it
helps, less its cost. A row's price falls quickly with its slack. The prices at which both rules hold maximise
a concave function, and Newton's method finds them. Money is counted in units of the temperature.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats
from gridlib.blocks.algorithms.repeatable import exp, inverse_root, log1p, shortened, times

KNEE = 3.5
DECAY = 2.0
"""A row's price is KNEE / noise / (exp(DECAY * slack / noise) - 1).

That is a fit to the push which keeps a normal variable, whose standard deviation is the noise, on one side of a limit.
"""

NEWTON_STEPS = 10
SMALL_GAIN = 0.5
ROUNDING = 0.05
CONJUGATE_STEPS = 20
SMALL_ERROR = 0.05
SHORTEST_STEP = 1e-3
LEAST_PRICE = 1e-9
DEEPEST_CUT = 0.1
"""In one step a price may fall to this share of itself."""


class Rows(NamedTuple):
    """The rows that are priced, by band and row. Each says that `effect` times the band's fractions reaches `need`."""

    effect: Floats
    """By band, row and feeder. It is a share for a lower edge, and minus a share for an upper edge."""
    total: Floats
    """The sum of `effect` over the feeders."""
    need: Floats
    counted: Floats
    """By band, role and feeder: 1 if the band counts that feeder in that role."""

    def in_bands(self, fractions: Floats) -> Floats:
        """From the fraction of each feeder in each role, that in each band."""
        return np.asarray((self.counted * fractions).sum(axis=1))

    def by_role(self, by_band: Floats) -> Floats:
        """For each role and feeder, the sum over the bands that count it."""
        return np.asarray((self.counted * by_band[:, None]).sum(axis=0))

    def held(self, fractions: Floats) -> Floats:
        """What these fractions add to each row."""
        return times(self.effect, self.in_bands(fractions))

    def income(self, prices: Floats) -> Floats:
        """What each feeder earns from the rows, in each role."""
        return self.by_role(times(self.effect.transpose(0, 2, 1), prices))


class Response(NamedTuple):
    """How the rows and the feeders react to each other, for small changes."""

    noise: Floats
    """For each row, the standard deviation that its slack would have if the row were not there."""
    reaction: Floats
    """By band and feeder: how far the feeder's income falls, through the prices, for each unit of it that joins."""
    inverse: Floats
    """For each band, the inverse of the function's curvature, with each row scaled to a stiffness of 1."""
    stiffness: Floats
    """For each row, how fast its price rises as its slack falls."""


class _Point(NamedTuple):
    prices: Floats
    fractions: Floats
    value: float


def respond(rows: Rows, fractions: Floats, prices: Floats, noise: Floats) -> Response:
    """Treat each band's feeders as normal variables, of the variance that tossing a coin for each would give."""
    in_bands = rows.in_bands(fractions)
    variance = np.maximum(in_bands * (1 - in_bands), 0)
    stiffness = _stiffness(noise, prices)
    by_band = [_respond_in_band(*own) for own in zip(rows.effect, variance, stiffness, strict=True)]
    row_variance, with_itself, inverse = map(np.array, zip(*by_band, strict=True))
    reaction = with_itself / np.maximum(1 - variance * with_itself, 1e-3)
    return Response(np.sqrt(np.maximum(row_variance, 0)), reaction, inverse, stiffness)


def _respond_in_band(effect: Floats, variance: Floats, stiffness: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's variance, each feeder's reaction with its own part still in it, and the scaled inverse."""
    scaled_effect = shortened(effect * np.sqrt(stiffness)[:, None])
    spread = shortened(scaled_effect * np.sqrt(variance))
    root = inverse_root(spread @ spread.T)
    row_variance = (1 / (root**2).sum(axis=0) - 1) / stiffness
    root = shortened(root)
    return row_variance, ((root @ scaled_effect) ** 2).sum(axis=0), shortened(root.T @ root)


def balance(rows: Rows, response: Response, merit: Floats, prices: Floats) -> tuple[Floats, Floats]:
    """The prices at which both rules hold, and the fractions there. A `merit` is a profit before any row's price."""
    point = _point_at(rows, response.noise, merit, prices)
    for _ in range(NEWTON_STEPS):
        direction = _newton_direction(rows, response, point)
        length = 1.0
        while True:
            trial = _point_at(rows, response.noise, merit, _moved(rows, point.prices, length * direction))
            if trial.value >= point.value - ROUNDING or length < SHORTEST_STEP:
                break
            length /= 2
        is_balanced = length == 1 and trial.value - point.value < SMALL_GAIN
        point = trial
        if is_balanced:
            break
    return point.prices, point.fractions


def _margin(noise: Floats, prices: Floats) -> Floats:
    """The slack at which each row would have this price."""
    return noise / DECAY * log1p(KNEE / (prices * noise))


def _stiffness(noise: Floats, prices: Floats) -> Floats:
    return DECAY * prices / noise * (1 + prices * noise / KNEE)


def _point_at(rows: Rows, noise: Floats, merit: Floats, prices: Floats) -> _Point:
    profit = merit + rows.income(prices)
    best_profit = profit.max(axis=0)
    odds = exp(profit - best_profit)
    for_rows = prices * (rows.need + _margin(noise, prices)) + KNEE / DECAY * log1p(prices * noise / KNEE)
    for_feeders = best_profit + log1p(odds.sum(axis=0) - 1)
    return _Point(prices, odds / odds.sum(axis=0), float(for_rows.sum() - for_feeders.sum()))


def _newton_direction(rows: Rows, response: Response, point: _Point) -> Floats:
    """By a few steps of conjugate gradients. The bands' inverses leave out that they compete for feeders."""
    stiffness = _stiffness(response.noise, point.prices)
    scale = np.sqrt(np.minimum(stiffness, response.stiffness))
    stiffened = np.maximum(stiffness - response.stiffness, 0)
    stiffened /= 1 + stiffened * response.noise**2

    def curvature_times(change: Floats) -> Floats:
        drawn = point.fractions * rows.income(change)
        return rows.held(drawn - point.fractions * drawn.sum(axis=0)) + change / stiffness

    def guess_for(shortfall: Floats) -> Floats:
        return scale * times(response.inverse, scale * shortfall) + stiffened * shortfall

    shortfall = rows.need + _margin(response.noise, point.prices) - rows.held(point.fractions)
    direction = np.zeros_like(shortfall)
    search = guess_for(shortfall)
    error = float((shortfall * search).sum())
    enough = SMALL_ERROR * min(error, 1) + 1e-9
    for _ in range(CONJUGATE_STEPS):
        if not error > enough:
            break
        effect = curvature_times(search)
        length = error / (search * effect).sum()
        direction += length * search
        shortfall -= length * effect
        guess = guess_for(shortfall)
        last_error = error
        error = float((shortfall * guess).sum())
        search = guess + error / last_error * search
    return direction


def _moved(rows: Rows, prices: Floats, step: Floats) -> Floats:
    """Prices must stay above 0. What that adds to a band's total is taken off all its rows, in proportion."""
    allowed = np.maximum(prices + step, np.maximum(DEEPEST_CUT * prices, LEAST_PRICE))
    surplus = ((allowed - prices - step) * rows.total).sum(axis=1, keepdims=True)
    gross = (allowed * np.abs(rows.total)).sum(axis=1, keepdims=True) + LEAST_PRICE
    return np.asarray(allowed * exp(-np.sign(rows.total) * np.clip(surplus / gross, -1, 1)))
