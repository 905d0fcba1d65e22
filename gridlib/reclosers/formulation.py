"""The model of Ferreira et al., in Pyomo.

Indices are vertices of the network's skeleton: i fails, k is a load, h heads a zone, v is any. The
paper's s is 0 where a device is installed; here `installed` is 1 there, which is its s-bar.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import pyomo.environ as pyo

from gridlib.errors import InputError, out_of_range, refuse
from gridlib.network import Network
from gridlib.network.tree import AUTOMATED, PROTECTS
from gridlib.reclosers.algorithms.skeleton import reduce
from gridlib.reclosers.assets import list_assets, without_movable
from gridlib.reclosers.flow import circuit
from gridlib.reclosers.inputs import (
    Goal,
    Limits,
    Objective,
    Prices,
    exchange_rate,
    exposure,
    only_protection_matters,
    weights,
)
from gridlib.reclosers.paper import printed
from gridlib.solver import Expression, Model, Relation


@dataclass(frozen=True)
class Form:
    """Where the model can follow the paper to the letter, or improve on it. The defaults improve.

    Parameters
    ----------
    credit
        Which failures a restored load is spared. "interrupting" is exactly those that would have reached it. "path" is
        (4) as the paper defines it: those on the path from the load's device to the source. "upstream" is a wider
        reading: all that are not below that device.
    linearisation
        "tight", or "printed" for the two constraints on each product that the paper describes.
    merge
        Whether to remove first the nodes that cannot matter.
    device_rating_kw
        If given, (5) to (12) are as printed, with this as their I_max, in kW. Infinity makes it a big-M.
    radiality
        "by tie", or "printed" to write (17) with the r of the node at which each tie arrives.
    """

    credit: Literal["interrupting", "path", "upstream"] = "interrupting"
    linearisation: Literal["tight", "printed"] = "tight"
    merge: bool = True
    device_rating_kw: float | None = None
    radiality: Literal["by tie", "printed"] = "by tie"

    def __post_init__(self) -> None:
        choices = {
            "credit": ("interrupting", "path", "upstream"),
            "linearisation": ("tight", "printed"),
            "radiality": ("by tie", "printed"),
        }
        rating_kw = None if self.device_rating_kw == math.inf else self.device_rating_kw
        refuse(
            out_of_range("device_rating_kw", rating_kw, above=0),
            *(
                f'{name} is "{getattr(self, name)}", but must be one of: {", ".join(known)}.'
                for name, known in choices.items()
                if getattr(self, name) not in known
            ),
        )


def build(network: Network, goal: Goal, limits: Limits, prices: Prices, form: Form, base_saifi: float) -> Model:
    """The goal programme (19). `base_saifi` is the network's as it stands, which may scale the goals."""
    model = declare("recloser goal programme", network, form)
    model.limits = limits
    model.prices = prices
    model.assets = list_assets(network, limits)
    find_nearest_device(model)
    count_interruptions(model, network.tree.failure_rate, "saifi")
    count_restorations(model)
    flow_in_restored_zones(model)
    if form.device_rating_kw is None:
        open_sections(model)
    else:
        printed.cancel_currents(model)
    keep_voltages_in_range(model)
    limit_supplies(model)
    stay_radial(model)
    allow_parking(model)
    price_devices(model)
    approach_goals(model, goal, base_saifi)
    return model


def build_placement(network: Network, count: int, objective: Objective = "saifi", form: Form = Form()) -> Model:
    """The MILP of (2) alone, which adds reclosers to those there are.

    It counts protection, and no switching. So it takes SAIDI or ENS only on a network where no switching shortens an
    interruption. `place` takes any network.

    Parameters
    ----------
    network
        The distribution network.
    count
        The most reclosers to add.
    objective
        "saifi" (interruptions a year), "saidi" (hours a year) or "ens" (kWh a year).
    form
        Which equations to take as the paper prints them.
    """
    refuse(out_of_range("count", count, at_least=0))
    if any(network.tree.temporary_rate):
        raise InputError("this MILP counts permanent faults only, but the network has temporary ones. Use `place`.")
    if not only_protection_matters(network, objective):
        raise InputError(
            f"this MILP counts protection only, but switches or open points change {objective} here. Use `place`."
        )
    model = declare("recloser placement", network, form)
    for vertex in model.owned:
        model.installed[vertex].fix(1)
    find_nearest_device(model)
    count_interruptions(model, exposure(network, objective), objective)
    model.budget = pyo.Constraint(expr=(None, model.running, len(model.owned) + count))
    model.objective_name = objective
    model.least = pyo.Objective(expr=model.protection)
    return model


def declare(name: str, network: Network, form: Form) -> Model:
    """(1) A binary for each site. A source or a breaker is a device that is always there."""
    m = pyo.ConcreteModel(name)
    m.network = network
    m.form = form
    fixed, owned = without_movable(network)
    m.skeleton = skeleton = reduce(network, merge=form.merge, apart=owned)
    gates = skeleton.gates_in(fixed)
    m.V = pyo.RangeSet(0, len(skeleton) - 1)
    m.installed = pyo.Var(m.V, domain=pyo.Binary, initialize=0)
    m.candidates = [v for v in m.V if skeleton.is_candidate(v, gates)]
    m.owned = [v for v in m.candidates if skeleton.site(v) in owned]
    tops = skeleton.heads([gate & AUTOMATED == AUTOMATED for gate in gates])
    m.upstream = [
        skeleton.path(v, tops[v]) for v in m.V
    ]  # The paper's U, from v up to the first device that is certain.
    m.protector = skeleton.heads([gate & PROTECTS for gate in gates])
    for v in m.V:
        if tops[v] == v or not skeleton.is_candidate(v, gates):
            m.installed[v].fix(int(tops[v] == v))
    m.running = pyo.Expression(expr=sum(m.installed[v] for v in m.candidates))
    return m


def find_nearest_device(model: Model) -> None:
    """`nearest[v, h]` is the product in (2) and (4): a device above h, and none between h and v."""
    model.pairs = pyo.Set(initialize=[(v, h) for v in model.V for h in model.upstream[v]], dimen=2)
    if model.form.linearisation == "printed":
        model.nearest = pyo.Var(model.pairs, domain=pyo.Binary)
        model.product = pyo.ConstraintList()
        for v, h in model.pairs:
            factors = [model.installed[h], *(1 - model.installed[u] for u in model.upstream[v] if u > h)]
            model.product.add(model.nearest[v, h] >= sum(factors) - (len(factors) - 1))
            model.product.add(len(factors) * model.nearest[v, h] <= sum(factors))
        return
    model.nearest = pyo.Var(model.pairs, bounds=(0, 1))

    @model.Constraint(model.pairs)
    def inherited(m: Model, v: int, h: int) -> Relation:
        return m.nearest[v, h] == m.installed[v] if v == h else m.nearest[v, h] <= m.nearest[m.skeleton.parent[v], h]

    @model.Constraint(model.V)
    def exactly_one(m: Model, v: int) -> Relation:
        return sum(m.nearest[v, h] for h in m.upstream[v]) == 1


def count_interruptions(model: Model, rates: list[float], objective: Objective) -> None:
    """(2) Each failure interrupts all below the nearest device, or below a fuse if that is nearer."""
    skeleton = model.skeleton
    weight = weights(model.network, objective)
    model.rate = skeleton.own(rates)
    model.share = skeleton.own(weight)
    below = skeleton.below(weight)
    model.protection = pyo.Expression(
        expr=sum(model.rate[i] * below[max(h, model.protector[i])] * model.nearest[i, h] for i, h in model.pairs)
    )


def count_restorations(model: Model) -> None:
    """(3), (4) A load that can be restored is spared the failures outside its own zone."""
    loads = [k for k in model.V if model.share[k]]
    model.restorable = pyo.Var(model.V, domain=pyo.Binary)
    model.spared_behind = pyo.Var([(k, h) for k in loads for h in model.upstream[k]], bounds=(0, 1))

    @model.Constraint(model.spared_behind.index_set())
    def behind_its_device(m: Model, k: int, h: int) -> Relation:
        return m.spared_behind[k, h] <= m.nearest[k, h]

    @model.Constraint(loads)
    def only_if_restorable(m: Model, k: int) -> Relation:
        return sum(m.spared_behind[k, :]) <= m.restorable[k]

    if model.form.credit == "interrupting":
        credit_only_interruptions(model, loads)
    else:
        rate = printed.upstream_failure_rates(model)
        credits = (model.share[k] * rate[h] * spared for (k, h), spared in model.spared_behind.items())
        model.restoration = pyo.Expression(expr=sum(credits))


def credit_only_interruptions(model: Model, loads: list[int]) -> None:
    """In place of (4): a load is spared each failure that would have reached it, whether on its path or beside it."""
    fork = {}
    for k in loads:
        above_k = set(model.skeleton.path(k))
        for i in (i for i in model.V if model.rate[i]):
            meeting = next((u for u in model.upstream[i] if u in above_k), k)
            if model.protector[i] <= meeting != k:
                fork[i, k] = meeting
    model.spared = pyo.Var(list(fork), bounds=(0, 1))

    @model.Constraint(list(fork))
    def failure_reaches_the_fork(m: Model, i: int, k: int) -> Relation:
        return m.spared[i, k] <= sum(m.nearest[i, h] for h in m.upstream[i] if h <= fork[i, k])

    @model.Constraint(list(fork))
    def load_is_cut_off_from_it(m: Model, i: int, k: int) -> Relation:
        return m.spared[i, k] <= sum(m.spared_behind[k, h] for h in m.upstream[k] if h > fork[i, k])

    model.restoration = pyo.Expression(expr=sum(model.rate[i] * model.share[k] * model.spared[i, k] for i, k in fork))


def flow_in_restored_zones(model: Model) -> None:
    """(5), (6) The currents balance at each vertex. They are in per unit of the whole load."""
    skeleton = model.skeleton
    data = circuit(model.network, model.limits)
    model.base_kw = base_kw = float(data.load_kw.sum()) or 1.0
    model.data = data
    model.backups = model.assets.backups
    model.B = range(len(model.backups))
    model.sections = [v for v in model.V if skeleton.parent[v] >= 0]
    model.current = pyo.Var(model.sections)
    model.voltage = pyo.Var(model.V, bounds=(0, model.limits.max_pu))
    model.generated = pyo.Var(model.V, bounds=(0, 1))
    model.imported = pyo.Var(model.B, bounds=(0, 1))
    model.impedance_pu = [base_kw * drop for drop in skeleton.own(data.drop_pu_per_kw.tolist())]
    load_kw = skeleton.own(data.load_kw.tolist())

    @model.Constraint(model.V)
    def kirchhoff(m: Model, v: int) -> Relation:
        imported = sum(m.imported[b] for b in m.B if skeleton.vertex_of[m.backups[b].entry] == v)
        inflow = m.generated[v] + imported + (m.current[v] if skeleton.parent[v] >= 0 else 0)
        return inflow == load_kw[v] / base_kw * m.restorable[v] + sum(m.current[c] for c in skeleton.children[v])

    @model.Constraint(model.sections, (1, -1))
    def zone_is_all_or_nothing(m: Model, v: int, sign: int) -> Relation:
        return sign * (m.restorable[v] - m.restorable[skeleton.parent[v]]) <= m.installed[v]


def open_sections(model: Model) -> None:
    """In place of (7) to (12): a closed section obeys Ohm's law within its capacity. An open one carries nothing."""
    skeleton = model.skeleton

    @model.Constraint(model.sections, (1, -1))
    def ohm(m: Model, v: int, sign: int) -> Relation:
        error = m.voltage[skeleton.parent[v]] - m.voltage[v] - m.impedance_pu[v] * m.current[v]
        return sign * error <= m.limits.max_pu * m.installed[v]

    @model.Constraint(model.sections, (1, -1))
    def open_carries_nothing(m: Model, v: int, sign: int) -> Relation:
        capacity = min(1.0, m.data.capacity_kw[skeleton.members[v]].min() / m.base_kw)
        return sign * m.current[v] <= capacity * (1 - m.installed[v])


def keep_voltages_in_range(model: Model) -> None:
    """(13), (14) A restored node is within the limits, and any other is dead."""

    @model.Constraint(model.V)
    def high_enough(m: Model, v: int) -> Relation:
        return m.voltage[v] >= float(m.data.floor_pu[m.skeleton.members[v][-1]]) * m.restorable[v]

    @model.Constraint(model.V)
    def low_enough(m: Model, v: int) -> Relation:
        return m.voltage[v] <= m.limits.max_pu * m.restorable[v]


def limit_supplies(model: Model) -> None:
    """(15), (16) Ties and generators give what they have, and take nothing. A closed tie sets its node's voltage."""
    skeleton = model.skeleton
    generation_kw = skeleton.own(model.data.generation_kw.tolist())
    model.closed = pyo.Var(model.B, domain=pyo.Binary)

    @model.Constraint(model.V)
    def generator_capacity(m: Model, v: int) -> Relation:
        return m.generated[v] <= min(1.0, generation_kw[v] / m.base_kw) * m.restorable[v]

    @model.Constraint(model.B)
    def tie_capacity(m: Model, b: int) -> Relation:
        return m.imported[b] <= m.backups[b].spare_kw / m.base_kw * m.closed[b]

    @model.Constraint(model.B, (1, -1))
    def tie_voltage(m: Model, b: int, sign: int) -> Relation:
        tie = m.backups[b]
        error = (
            m.voltage[skeleton.vertex_of[tie.entry]] - tie.voltage_pu + tie.drop_pu_per_kw * m.base_kw * m.imported[b]
        )
        return sign * error <= (m.limits.max_pu + abs(tie.voltage_pu)) * (1 - m.closed[b])

    # Not in the paper: without it a zone with no load, or with generators that may not island, needs no tie.
    supplies = [(skeleton.vertex_of[tie.entry], model.closed[b]) for b, tie in enumerate(model.backups)]
    supplies += [(v, 1) for v in model.V if generation_kw[v] and model.limits.islands]
    model.supplies_zone = pyo.Var(
        [(n, h) for n, (v, _) in enumerate(supplies) for h in model.upstream[v]], bounds=(0, 1)
    )
    model.supplied = pyo.ConstraintList()
    by_head: dict[int, list[Expression]] = {h: [] for h in model.V}
    for (n, h), supplies_zone in model.supplies_zone.items():
        vertex, is_available = supplies[n]
        model.supplied.add(supplies_zone <= model.nearest[vertex, h])
        model.supplied.add(supplies_zone <= is_available)
        by_head[h].append(supplies_zone)
    for (_, h), spared in model.spared_behind.items():
        model.supplied.add(spared <= sum(by_head[h]))


def stay_radial(model: Model) -> None:
    """(17) Two closed ties need a device between them. Our text of the paper has "I" where we read 1."""
    skeleton = model.skeleton
    model.radial = pyo.ConstraintList()
    entry = [skeleton.vertex_of[tie.entry] for tie in model.backups]
    in_use = [model.restorable[v] for v in entry] if model.form.radiality == "printed" else model.closed
    for a, b in combinations(model.B, 2):
        between = set(skeleton.path(entry[a])) ^ set(skeleton.path(entry[b]))
        model.radial.add(sum(model.installed[v] for v in between) - in_use[a] - in_use[b] + 1 >= 0)


def allow_parking(model: Model) -> None:
    """A recloser may also stand at a site that was merged away, where it changes nothing but the cost."""
    skeleton = model.skeleton
    beside_a_device = sum((len(skeleton.members[v]) - 1) * model.installed[v] for v in model.V)
    model.parked = pyo.Var(domain=pyo.NonNegativeIntegers, initialize=0)
    model.room_to_park = pyo.Constraint(expr=model.parked <= len(skeleton.parking_sites()) + beside_a_device)
    model.running.set_value(model.running.expr + model.parked)


def price_devices(model: Model) -> None:
    """(18) Buying, running and moving. It assumes that no device is taken away, so none may be."""
    model.moved = pyo.Expression(expr=sum(1 - model.installed[v] for v in model.owned))
    model.cost_usd = pyo.Expression(expr=model.prices.cost_usd(model.running, model.moved, len(model.owned)))
    model.none_sold = pyo.Constraint(expr=(len(model.owned), model.running, None))


def approach_goals(model: Model, goal: Goal, base_saifi: float) -> None:
    """(19) The least weighted distance above the two goals. `saifi_goal` only shifts the objective by a constant."""
    model.saifi_goal = pyo.Param(initialize=0.0, mutable=True)
    model.usd_per_saifi = exchange_rate(goal, base_saifi)
    model.excess_saifi = pyo.Var()
    model.overspend_usd = pyo.Var(bounds=(0, math.inf))
    model.reliability_goal = pyo.Constraint(
        expr=model.protection - model.restoration - model.excess_saifi == model.saifi_goal
    )
    model.cost_goal = pyo.Constraint(
        expr=(goal.cost_usd if goal.spend_all else None, model.cost_usd - model.overspend_usd, goal.cost_usd)
    )
    model.deviation = pyo.Objective(expr=model.excess_saifi + model.overspend_usd / model.usd_per_saifi)
