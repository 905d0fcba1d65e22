"""Setting relays by hand, as an algorithm (sections 2.1 and 3.2), and shedding whole loads (3.3 and 3.4)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, combinations

from gridlib.errors import InfeasibleError, InputError, did_you_mean, out_of_range, refuse
from gridlib.relays.bounds import shed_range_pct
from gridlib.relays.contingencies import initial_slope, nominal_hz_of
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import Contingency, Settings, Stage
from gridlib.relays.rules import ticks_up
from gridlib.relays.simulator import Verdict, check

MOST_LOADS = 20


@dataclass(frozen=True)
class Practice:
    """The rules of thumb of section 2.1.

    Parameters
    ----------
    stages
        The number of stages.
    first_drop_hz
        How far below nominal the first setpoint is, in Hz.
    deepest_drop_hz
        How far below nominal the last breaker must have opened, in Hz.
    delay_s
        The time from a setpoint until its breaker is open, in seconds.
    margin_hz
        The safety margin between one breaker's opening and the next setpoint, in Hz.
    block_pct
        Each stage is a multiple of this, in per cent of the load.
    """

    stages: int = 4
    first_drop_hz: float = 0.6
    deepest_drop_hz: float = 1.6
    delay_s: float = 0.2
    margin_hz: float = 0.1
    block_pct: float = 5.0

    def __post_init__(self) -> None:
        refuse(
            out_of_range("stages", self.stages, at_least=1),
            out_of_range("first_drop_hz", self.first_drop_hz, above=0),
            out_of_range("margin_hz", self.margin_hz, above=0),
            out_of_range(
                "deepest_drop_hz",
                self.deepest_drop_hz + 1e-9,
                at_least=self.first_drop_hz + self.stages * self.margin_hz,
            ),
            out_of_range("delay_s", self.delay_s, at_least=0),
            out_of_range("block_pct", self.block_pct, above=0, at_most=100),
        )


@dataclass(frozen=True)
class Trial:
    """One trial of the conventional method.

    Attributes
    ----------
    settings
        The stages of load shedding.
    coordinated
        False if the stages had to overlap.
    verdict
        How the worst contingency fares.
    """

    settings: Settings
    coordinated: bool
    verdict: Verdict


def set_conventionally(
    contingencies: Sequence[Contingency], practice: Practice = Practice(), criteria: Criteria = Criteria()
) -> list[Trial]:
    """Every trial of the conventional method. The last passes the worst contingency, unless none could.

    The thesis leaves the change between trials to judgement. Here it is one more block on the first stage.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    practice
        The rules of thumb.
    criteria
        When a contingency passes.
    """
    nominal_hz_of(contingencies)
    worst = max(contingencies, key=initial_slope)  # Step 1
    needed_pct = shed_range_pct(worst, criteria.band_hz).least_pct  # Step 2
    sizes_pct = share_out(needed_pct, practice)  # Step 3
    trials = []
    while True:
        settings, coordinated = coordinate(worst, sizes_pct, practice)  # Step 4
        trials.append(Trial(settings, coordinated, check([worst], settings, criteria).verdicts[0]))
        if trials[-1].verdict.passed or sum(sizes_pct) + practice.block_pct > 100:
            return trials
        sizes_pct = [sizes_pct[0] + practice.block_pct, *sizes_pct[1:]]


def share_out(needed_pct: float, practice: Practice) -> list[float]:
    """Round the total up to whole blocks, and deal them out evenly, with any extra going to the last stages."""
    blocks = min(ticks_up(needed_pct, practice.block_pct), int(100 / practice.block_pct))
    each, extra = divmod(blocks, practice.stages)
    return [practice.block_pct * (each + (stage >= practice.stages - extra)) for stage in range(practice.stages)]


def coordinate(worst: Contingency, sizes_pct: Sequence[float], practice: Practice) -> tuple[Settings, bool]:
    """Set each stage a margin below the frequency at which the one before opens its breaker.

    The fall is taken as straight, with no help from damping or governors. If the stages then run
    out of room, the gaps shrink in proportion, and the second result is False. Setpoints are
    rounded to the nearest 0.1 Hz, as the thesis's are, which can use up half of a margin.
    """
    gaps_hz = []
    deficit_pu = worst.loss_pu
    for size_pct in sizes_pct:
        fall_hz_per_s = worst.nominal_hz * max(deficit_pu, 0.0) / (2 * worst.inertia_s)
        gaps_hz.append(fall_hz_per_s * practice.delay_s)
        deficit_pu -= size_pct / 100
    room_hz = practice.deepest_drop_hz - practice.first_drop_hz - len(sizes_pct) * practice.margin_hz
    coordinated = sum(gaps_hz) <= room_hz + 1e-9
    gaps_hz.pop()  # The last breaker must open in time too, but no setpoint follows it.
    squeeze = 1.0 if sum(gaps_hz) <= max(room_hz, 0.0) else room_hz / sum(gaps_hz)
    drops_hz = accumulate((squeeze * gap + practice.margin_hz for gap in gaps_hz), initial=practice.first_drop_hz)
    setpoints_hz = [round(worst.nominal_hz - drop + 1e-9, 1) for drop in drops_hz]
    stages = (Stage(hz, practice.delay_s, size) for hz, size in zip(setpoints_hz, sizes_pct, strict=True))
    return Settings(tuple(stages)), coordinated


def shed_whole_loads(needed_pct: float, loads_pct: Mapping[str, float], *, in_order: bool) -> dict[str, float]:
    """Section 3.3: the whole loads that cover a need with the least excess.

    Parameters
    ----------
    needed_pct
        The load that must be shed, in per cent.
    loads_pct
        The size of each load, by name, in per cent of the whole load.
    in_order
        Whether the loads must be taken from the head of their list.
    """
    refuse(*(out_of_range(f'load "{name}"', size, at_least=0) for name, size in loads_pct.items()))
    names = list(loads_pct)
    if not in_order and len(names) > MOST_LOADS:
        raise InputError(f"{len(names)} loads are more than the {MOST_LOADS} whose subsets can all be tried.")
    counts = range(len(names) + 1)
    options = (
        (names[:count] for count in counts)
        if in_order
        else (subset for count in counts for subset in combinations(names, count))
    )
    totals = ((math.fsum(loads_pct[name] for name in option), option) for option in options)
    best = min((pair for pair in totals if pair[0] >= needed_pct - 1e-9), key=lambda pair: pair[0], default=None)
    if best is None:
        raise InfeasibleError(f"the loads add up to {sum(loads_pct.values()):g} %, short of {needed_pct:g} %.")
    return {name: loads_pct[name] for name in best[1]}


def order_by_offers(loads_pct: Mapping[str, float], offers: Mapping[str, float]) -> dict[str, float]:
    """Section 3.4: loads that offer to act as reserve go to the head of the list, the cheapest first.

    Parameters
    ----------
    loads_pct
        The size of each load, by name, in per cent of the whole load.
    offers
        The price that each of some loads asks, by name, in any one currency.
    """
    refuse(*(f'there is no load "{name}".{did_you_mean(name, loads_pct)}' for name in offers if name not in loads_pct))
    return {name: loads_pct[name] for name in sorted(loads_pct, key=lambda name: offers.get(name, math.inf))}
