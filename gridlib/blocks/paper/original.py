"""Transpower's original model, (1) to (5), and the paper's two reductions of it.

The indices are feeders j, blocks b, regions z, times t, and the four sides p of a target. Shares are in per cent.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pyomo.environ as pyo

from gridlib import solver as gateway
from gridlib.arrays import Floats
from gridlib.blocks.bands import shares
from gridlib.blocks.inputs import Problem, Relay
from gridlib.blocks.milp import Solution
from gridlib.blocks.simulator import simulate
from gridlib.errors import InputError, out_of_range, refuse
from gridlib.solver import Expression, Model, Relation, Solver

__all__ = ["Payments", "Penalties", "build", "build_with_block_numbers", "solve"]


class Side(NamedTuple):
    """One of the paper's p. A share deviates if it is short of a level (sign 1), or beyond it (sign -1)."""

    sign: int
    tolerances_from_target: int


SIDES = {
    "below the lower bound": Side(1, -1),
    "below": Side(1, 0),
    "above": Side(-1, 0),
    "above the upper bound": Side(-1, 1),
}


@dataclass(frozen=True)
class Payments:
    """The terms of (14), in any one currency.

    Each is one number, a column with a row for each feeder, or a table of feeders by blocks.

    Parameters
    ----------
    operating, capital, fast_response
        The payments that any relay gets.
    flexibility
        The further payment for a flexible relay.
    interruption
        The cost of interruptions, while a relay is armed.
    fast_relay_cost
        What is taken off that cost for a fast relay.
    armed_share
        The fraction of the time for which a flexible relay is armed. It is the paper's flexProp / (flexProp + addFlex).
    """

    operating: Floats | float = 0.0
    capital: Floats | float = 0.0
    fast_response: Floats | float = 0.0
    flexibility: Floats | float = 0.0
    interruption: Floats | float = 0.0
    fast_relay_cost: Floats | float = 0.0
    armed_share: float = 1.0

    def costs(self, shape: tuple[int, int]) -> tuple[Floats, Floats]:
        """What an inflexible relay costs, and a flexible one, by feeder and block.

        Parameters
        ----------
        shape
            The numbers of feeders and of blocks.
        """
        fixed = np.zeros(shape) + self.operating + self.capital + self.fast_response
        when_armed = np.zeros(shape) + self.interruption - self.fast_relay_cost
        return fixed + when_armed, fixed + self.flexibility + self.armed_share * when_armed


@dataclass(frozen=True)
class Penalties:
    """The prices of missing a target, for each percentage point on average over the times.

    Parameters
    ----------
    off_target
        The price of a miss of the target itself.
    out_of_band
        The further price of the part of a miss that is outside the band.
    hard_limits
        Whether no share may leave its band at all, as the paper suggests.
    """

    off_target: float = 100.0
    out_of_band: float = 10_000.0
    hard_limits: bool = False

    def __post_init__(self) -> None:
        refuse(*(out_of_range(name, getattr(self, name), at_least=0) for name in ("off_target", "out_of_band")))


def build(
    problem: Problem,
    penalties: Penalties = Penalties(),
    payments: Payments | None = None,
    form: Literal["original", "second"] = "original",
) -> Model:
    """The original model, or its second reduction.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    penalties
        The prices of missing a target.
    payments
        The terms of a relay's cost. By default a relay costs what the feeders' table says.
    form
        "original" or "second".
    """
    refuse(None if form in ("original", "second") else f'form is "{form}", but must be "original" or "second".')
    model = declare(problem, penalties, payments)
    (choose_relays if form == "original" else choose_block_then_kind)(model)
    for j, b in model.flex:
        model.flex[j, b].setub(int(model.may_flex[j, b]))
    obey_lists(model, lambda j: sum(model.in_block[j, b] for b in model.blocks), lambda j: sum(model.flex[j, :]))
    hit_regional_targets(model, lambda j: sum(model.in_block[j, b] for b in model.blocks))
    hit_block_targets(model)
    hit_flexible_targets(model)
    paid = sum(
        model.inflex_cost[j, b] * model.inflex[j, b] + model.flex_cost[j, b] * x for (j, b), x in model.flex.items()
    )
    minimise_cost(model, paid)
    return model


def declare(problem: Problem, penalties: Penalties, payments: Payments | None) -> Model:
    """The sets and the data. Without regional targets, the whole system is the one region."""
    model = pyo.ConcreteModel("original")
    feeders = problem.feeders
    model.problem = problem
    model.penalties = penalties
    model.deviations = []
    model.feeders = pyo.RangeSet(0, len(feeders) - 1)
    model.blocks = pyo.RangeSet(0, len(problem.scheme.targets_pct) - 1)
    model.rho_pct = {z: 100 * shares(problem, z) for z in problem.regions or ("",)}
    shape = len(feeders), len(model.blocks)
    inflexible, flexible = (
        np.array([[f.cost_with(Relay(b + 1, kind)) for b in model.blocks] for f in feeders], float)
        for kind in (False, True)
    )
    model.may_flex = ~np.isnan(flexible) & bool(problem.scheme.flexible_targets_pct)
    model.inflex_cost, model.flex_cost = payments.costs(shape) if payments else (inflexible, np.nan_to_num(flexible))
    return model


def choose_relays(model: Model) -> None:
    """(2) Two binaries for each feeder and block, of which a feeder has at most one."""
    model.flex = pyo.Var(model.feeders, model.blocks, domain=pyo.Binary)
    model.inflex = pyo.Var(model.feeders, model.blocks, domain=pyo.Binary)
    model.in_block = pyo.Expression(model.feeders, model.blocks, rule=lambda m, j, b: m.flex[j, b] + m.inflex[j, b])

    @model.Constraint(model.feeders)
    def one_relay(m: Model, j: int) -> Relation:
        return sum(m.in_block[j, b] for b in m.blocks) <= 1


def choose_block_then_kind(model: Model) -> None:
    """(15), (16) One binary A for the block and one F for the kind. Their products need no binaries of their own."""
    model.in_block = pyo.Var(model.feeders, model.blocks, domain=pyo.Binary)
    model.is_flexible = pyo.Var(model.feeders, domain=pyo.Binary)
    model.flex = pyo.Var(model.feeders, model.blocks, bounds=(0, 1))
    model.inflex = pyo.Var(model.feeders, model.blocks, bounds=(0, 1))
    model.one_relay = pyo.Constraint(model.feeders, rule=lambda m, j: sum(m.in_block[j, :]) <= 1)
    model.products = pyo.ConstraintList()
    for (j, b), a in model.in_block.items():
        for product, kind in ((model.flex[j, b], model.is_flexible[j]), (model.inflex[j, b], 1 - model.is_flexible[j])):
            model.products.add(product <= a)
            model.products.add(product <= kind)
            model.products.add(product >= a + kind - 1)


def obey_lists(model: Model, has_relay: Callable[[int], Expression], is_flexible: Callable[[int], Expression]) -> None:
    """Not in section 3: feeders that must have a relay, may have none, or cannot be flexible."""
    model.lists = pyo.ConstraintList()
    for j, feeder in enumerate(model.problem.feeders):
        if feeder.preselected or feeder.excluded:
            model.lists.add(has_relay(j) == int(feeder.preselected))
        if not model.may_flex[j].any():
            model.lists.add(is_flexible(j) == 0)


def hit_regional_targets(model: Model, has_relay: Callable[[int], Expression]) -> None:
    """(3), (9), (17) All of a region's blocks together."""
    for z in model.rho_pct:
        _deviate(model, f"region {z}", z, has_relay, sum(model.problem.scheme.targets_in(z)))


def hit_block_targets(model: Model) -> None:
    """(4), (20) Each block, in each region."""
    for z in model.rho_pct:
        for b, target_pct in enumerate(_block_targets_pct(model, z)):
            _deviate(model, f"block {z} {b}", z, lambda j, b=b: model.in_block[j, b], target_pct)


def hit_flexible_targets(model: Model) -> None:
    """(5) The flexible part of each block, whose miss is measured in per cent of the block's own target.

    In every region, the flexible part is the same fraction of its block.
    """
    scheme = model.problem.scheme
    for z in model.rho_pct:
        for b, system_part_pct in enumerate(scheme.flexible_targets_pct):
            target_pct = _block_targets_pct(model, z)[b]
            part_pct = system_part_pct * (target_pct / scheme.targets_pct[b])
            if target_pct:
                _deviate(model, f"flexible {z} {b}", z, lambda j, b=b: model.flex[j, b], part_pct, 100 / target_pct)


def _block_targets_pct(model: Model, z: str) -> Sequence[float]:
    """A region that has a target only for its total shares it out among the blocks as the system does."""
    scheme = model.problem.scheme
    own: Sequence[float] = scheme.targets_in(z)
    if len(own) == len(scheme.targets_pct):
        return own
    return [own[0] * target_pct / sum(scheme.targets_pct) for target_pct in scheme.targets_pct]


def _deviate(
    model: Model, name: str, z: str, counted: Callable[..., Expression], target_pct: float, scale: float = 1.0
) -> None:
    """At each time and on each side: deviation ≥ sign * (level - share)."""
    scheme = model.problem.scheme
    penalties = model.penalties
    rho_pct = model.rho_pct[z].tolist()
    leeway_pct = scheme.leeway_in_regions_pct if z else scheme.tolerance_pct
    times = range(len(rho_pct))
    block = pyo.Block(concrete=True)
    model.add_component(name, block)
    block.share_pct = pyo.Var(times)
    block.deviation = pyo.Var(
        times,
        SIDES,
        bounds=lambda _, t, p: (0, 0 if SIDES[p].tolerances_from_target and penalties.hard_limits else None),
    )

    @block.Constraint(times)
    def adds_up(b: Model, t: int) -> Relation:
        return b.share_pct[t] == sum(rho * counted(j) for j, rho in enumerate(rho_pct[t]) if rho)

    @block.Constraint(times, SIDES)
    def deviates(b: Model, t: int, p: str) -> Relation:
        sign, tolerances = SIDES[p]
        return b.deviation[t, p] >= sign * scale * (target_pct + tolerances * leeway_pct - b.share_pct[t])

    for (_, p), deviation in block.deviation.items():
        model.deviations.append(
            (penalties.out_of_band if SIDES[p].tolerances_from_target else penalties.off_target)
            * deviation
            / len(times)
        )


def minimise_cost(model: Model, paid: Expression) -> None:
    """(1), (14) The payments, and the penalties."""
    model.paid = pyo.Expression(expr=paid)
    model.penalty = pyo.Expression(expr=sum(model.deviations))
    model.objective = pyo.Objective(expr=model.paid + model.penalty)


def build_with_block_numbers(
    problem: Problem, penalties: Penalties = Penalties(), payments: Payments | None = None
) -> Model:
    """(6) to (11) The first reduction, as far as it goes: a block's number in place of its binaries.

    That can say whether a feeder has a relay and of which kind, so it has (2) and (3), but not (4) or (5).

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    penalties
        The prices of missing a target.
    payments
        The terms of a relay's cost. By default a relay costs what the feeders' table says.
    """
    model = declare(problem, penalties, payments)
    if any((table != table[:, :1]).any() for table in (model.inflex_cost, model.flex_cost, model.may_flex)):
        raise InputError("the first reduction cannot price a relay by its block: that needs a binary for each block.")
    most = len(model.blocks)
    model.flex_block = pyo.Var(model.feeders, domain=pyo.Integers, bounds=(0, most))
    model.inflex_block = pyo.Var(model.feeders, domain=pyo.Integers, bounds=(0, most))
    model.gamma = pyo.Var(model.feeders, domain=pyo.Binary)
    model.alpha = pyo.Var(model.feeders, domain=pyo.Binary)
    model.links = pyo.ConstraintList()
    for j in model.feeders:
        flex = model.flex_block[j]
        inflex = model.inflex_block[j]
        gamma = model.gamma[j]
        alpha = model.alpha[j]
        model.links.add(flex >= gamma)  # (6)
        model.links.add(flex <= most * gamma)  # (7)
        model.links.add(gamma + inflex / most <= 1)  # (8)
        model.links.add(flex + inflex <= most * alpha)  # (10)
        model.links.add(flex + inflex >= 1 + most * (alpha - 1))  # (11)
    obey_lists(model, model.alpha.__getitem__, model.gamma.__getitem__)
    hit_regional_targets(model, model.alpha.__getitem__)
    premium = model.flex_cost[:, 0] - model.inflex_cost[:, 0]
    minimise_cost(
        model, sum(model.inflex_cost[j, 0] * model.alpha[j] + premium[j] * model.gamma[j] for j in model.feeders)
    )
    return model


def solve(model: Model, solver: Solver = Solver()) -> Solution:
    """Solve any of the three models, and replay the answer.

    Parameters
    ----------
    model
        A model from this module's `build` or `build_with_block_numbers`.
    solver
        The solver and its limits.
    """
    result = gateway.solve(model, solver)
    selection = dict[str, Relay]()
    for j, feeder in enumerate(model.problem.feeders):
        if hasattr(model, "alpha"):
            block = round(model.flex_block[j].value + model.inflex_block[j].value)
            flexible = model.gamma[j].value > 0.5
        else:
            block = round(sum((b + 1) * pyo.value(model.in_block[j, b]) for b in model.blocks))
            flexible = sum(model.flex[j, b].value for b in model.blocks) > 0.5
        selection |= {feeder.name: Relay(block, flexible)} if block else {}
    return Solution(selection, result, simulate(model.problem, selection))
