"""Mean-field annealing: from fractions of feeders to nearly whole ones, for blocks of many feeders.

Each round picks the tightest rows, measures how much noise the undecided feeders add to each, and balances the prices
so that every row keeps a margin against its noise. A feeder is also drawn towards the role that it already leans to,
ever more strongly. As the feeders decide, the noise and the margins shrink. The strength of that pull follows the
reaction term of Thouless, Anderson and Palmer (1977), so that the feeders which disturb the rows most decide first.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from gridlib.arrays import Floats, Ints, Records
from gridlib.blocks.algorithms import prices
from gridlib.blocks.algorithms.annealer import CostScale
from gridlib.blocks.algorithms.repeatable import shortened
from gridlib.blocks.algorithms.shares import ShareTable, places_of_least
from gridlib.effort import Budget

TEMPERATURE = 0.016
"""As a share of a feeder's cost."""
HEAT = (20, 20, 12, 7, 4, 2.5, 1.5, 1, 1)
"""The temperature's factor in the first rounds."""
ROUNDS = 40
"""The rounds over which the feeders should decide. The pull rises quickly while they lag behind that pace."""
BALANCES_A_ROUND = 10
FIRST_PULL = 0.8
GENTLE_RISE = 0.008
QUICK_RISE = 0.06
UNHURRIED_EFFORT = 0.25
MOST_HURRY = 3.0
"""Below that effort there are fewer rounds and fewer balances, by up to this factor each."""
JITTER = 0.05
"""A random merit, which lets blocks that are alike drift apart."""

ROWS_A_BAND = 400
FEWEST_ROWS = 200
FIRST_NOISE = 0.5
LEAST_NOISE = 0.02
BESIDE_A_PEAK = 0.6
ALREADY_PRICED = 0.2
"""These two adjust a row's slack when rows are picked. Slack and noise are counted in a typical feeder's shares."""
NEW_PRICE = 1e-3
KEPT_PRICE = 0.2
"""As shares of its band's mean price: what a new row starts at, and what keeps a row from being dropped."""

SURE = 0.999
LAST_DOUBT = 0.08
"""The annealing ends when the entropy of the fractions is down to this much for each feeder with a relay."""
NEARLY_SURE = 0.98
HOPELESS_PRICE = 1e5


class Outline(NamedTuple):
    """Each feeder's likeliest role, and whether it is sure of a relay in that role."""

    roles: Ints
    is_settled: Records


def anneal(table: ShareTable, parts: Floats, scale: CostScale, seed: tuple[int, ...], budget: Budget) -> Outline | None:
    """Start from `parts`, which is by feeder and role. Gives None if it is stopped, or fails at the start."""
    field = _Field(table, parts, scale, np.random.default_rng(seed))
    for number, heat in enumerate(HEAT):
        field.set_heat(heat)
        field.renew(excused=table.allowance * number // (len(HEAT) - 1))
        field.balance(FIRST_PULL)
        if budget.must_stop() or field.is_hopeless():
            return None

    first_entropy = field.entropy()
    last_entropy = LAST_DOUBT * scale.selection / scale.feeder
    pull = FIRST_PULL
    hurry = float(np.clip(math.sqrt(UNHURRIED_EFFORT / budget.scale), 1, MOST_HURRY))
    rounds = round(ROUNDS / hurry)
    for number in range(1, 3 * rounds):
        field.renew(table.allowance)
        for _ in range(round(BALANCES_A_ROUND / hurry)):
            field.balance(pull)
        if budget.must_stop():
            return None
        if field.is_hopeless() or field.entropy() < last_entropy:
            break
        field.fix_sure_feeders()
        is_behind = field.entropy() > first_entropy * (1 - number / rounds)
        pull *= 1 + hurry * (QUICK_RISE if is_behind else GENTLE_RISE)
    return field.outline()


class _Field:
    """The fractions, by role and feeder of the table's pool, and the priced rows with their prices and noise."""

    def __init__(self, table: ShareTable, parts: Floats, scale: CostScale, random: np.random.Generator) -> None:
        self.table = table
        self.temperature = TEMPERATURE * scale.feeder
        self.heat = float(HEAT[0])
        own_parts = np.clip(parts[table.pool].T, 0, 1)
        self.fractions = np.vstack([own_parts, np.maximum(1 - own_parts.sum(axis=0), 0)])
        self.jitter = JITTER * random.standard_normal((table.no_relay + 1, len(table.pool)))
        self.reaction = np.zeros((len(table.group), len(table.pool)))
        typical_shares: Floats = np.abs(table.space.shares).mean(axis=(1, 2))
        self.typical_share: Floats = np.maximum(typical_shares, 1)[table.space.layer, None]
        self.places = np.zeros((len(table.group), 0), np.int64)
        self.prices = np.zeros(self.places.shape)
        self.noise = np.zeros(self.places.shape)

    def set_heat(self, heat: float) -> None:
        """Prices are in units of the temperature, so they rise as it falls."""
        self.prices *= self.heat / heat
        self.heat = heat

    def renew(self, excused: int) -> None:
        """Pick the rows anew, and measure their noise. So many of the tightest block-periods are `excused`."""
        self._pick_rows(excused)
        self._respond()

    def is_hopeless(self) -> bool:
        """Whether the prices have run away, as they do when no fractions can keep the bands."""
        return not self.prices.max() < HOPELESS_PRICE

    def _pick_rows(self, excused: int) -> None:
        table = self.table
        space = table.space
        counted = table.counted().astype(float)
        in_bands = shortened((counted * self.fractions).sum(axis=1))
        held = table.fixed_held.astype(float)
        for layer, shares in enumerate(space.shares):
            held[space.layer == layer] += in_bands[space.layer == layer] @ shares
        slack = table.slack(held) / self.typical_share

        old_prices = self._for_all_rows(self.prices, 0)
        old_noise = self._for_all_rows(self.noise, np.median(self.noise) if self.noise.size else FIRST_NOISE)
        is_peak = (slack <= np.roll(slack, 1, axis=1)) & (slack <= np.roll(slack, -1, axis=1))
        mean_price = old_prices.sum(axis=1, keepdims=True) / ROWS_A_BAND
        rank = slack + BESIDE_A_PEAK * ~is_peak - ALREADY_PRICED * (old_prices > 0)
        rank[old_prices > KEPT_PRICE * mean_price] = -np.inf
        is_excused = np.tile(table.excusing(held, excused), 2)
        rank[is_excused] = np.inf
        binding_rows = max(1, int(np.sum(~is_excused, axis=1).min()))
        count = min(binding_rows, int(np.clip(2 * len(table.pool), FEWEST_ROWS, ROWS_A_BAND)))
        self.places = np.array([np.sort(places_of_least(own, count)) for own in rank])
        self.rows = self._rows_at(counted)

        kept = np.take_along_axis(old_prices, self.places, axis=1)
        self.noise = np.take_along_axis(old_noise, self.places, axis=1)
        self.prices = np.where(kept > 0, kept, NEW_PRICE * mean_price) if kept.any() else self._first_prices()

    def _respond(self) -> None:
        """Measure the noise and the reactions anew, and move halfway towards them."""
        response = prices.respond(self.rows, self.fractions, self.prices, self.noise)
        self.noise = (self.noise + np.sqrt(response.noise**2 + LEAST_NOISE**2)) / 2
        self.reaction = (self.reaction + response.reaction) / 2
        self.response = response._replace(noise=self.noise)

    def balance(self, pull: float) -> None:
        """Draw each feeder towards the bands that hold most of it, and let the prices make up for that."""
        leaning = self.rows.in_bands(self.fractions) - 0.5
        merit = self.jitter - self.table.space.costs.T / (self.heat * self.temperature)
        merit += pull * self.rows.by_role(self.reaction * leaning)
        self.prices, self.fractions = prices.balance(self.rows, self.response, merit, self.prices)

    def entropy(self) -> float:
        """How undecided the feeders are."""
        return float(entr(self.fractions).sum())

    def fix_sure_feeders(self) -> None:
        """Take the feeders that have decided out of the pool."""
        is_open = self.fractions.max(axis=0) < SURE
        self.table = self.table.holding(self.fractions.argmax(axis=0), is_open)
        self.fractions = self.fractions[:, is_open]
        self.jitter = self.jitter[:, is_open]
        self.reaction = self.reaction[:, is_open]

    def outline(self) -> Outline:
        """What has been decided, for all the problem's feeders."""
        table = self.table
        roles = table.with_fixed_roles(self.fractions.argmax(axis=0))
        is_settled = roles < table.no_relay
        is_settled[table.pool] &= self.fractions.max(axis=0) > NEARLY_SURE
        return Outline(roles, is_settled)

    def _for_all_rows(self, values: Floats, elsewhere: float) -> Floats:
        spread = np.full((len(self.places), 2 * self.table.periods), elsewhere, float)
        np.put_along_axis(spread, self.places, values, axis=1)
        return spread

    def _rows_at(self, counted: Floats) -> prices.Rows:
        space = self.table.space
        is_upper, times = np.divmod(self.places, self.table.periods)
        factor: Floats = (1 - 2 * is_upper) / self.typical_share
        shares = np.array([space.shares[layer][:, own].T for layer, own in zip(space.layer, times, strict=True)])
        effect = shortened(shares * factor[:, :, None] * counted.max(axis=1)[:, None])
        edge = np.where(is_upper, space.high[:, None], space.low[:, None])
        need = factor * (edge - np.take_along_axis(self.table.fixed_held, times, axis=1))
        return prices.Rows(effect, effect.sum(axis=2), need, counted)

    def _first_prices(self) -> Floats:
        """The system's lower edges share the cost of a typical feeder."""
        pays = (self.places < self.table.periods) & (self.table.space.layer == 0)[:, None]
        even_shares = pays / np.maximum(pays.sum(axis=1, keepdims=True), 1)
        return np.asarray((even_shares + NEW_PRICE / ROWS_A_BAND) / (TEMPERATURE * self.heat))
