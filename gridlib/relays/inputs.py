"""What a relay study starts from: the units, a loss of some of them, and the settings."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from gridlib.errors import out_of_range, refuse

REPORT_STEP_S = 0.01
"""The integration step at which every figure is reported."""

THESIS_STEP_S = 0.1
"""The thesis's integration step. A design must pass at this one too."""

ROUNDING = 1e-9
"""Differences below this are floating-point noise. So a frequency this near to a threshold, in Hz, is at it."""


@dataclass(frozen=True)
class Unit:
    """A source of power: a generator, an inverter or an import.

    Parameters
    ----------
    name
        Its name.
    output_mw
        Its output before any loss, in MW.
    rating_mva
        Its rating, in MVA.
    inertia_s
        Its inertia constant H, in seconds on its own rating. It is 0 for an inverter or an import.
    droop_pct
        Its governor's droop, in per cent on its own rating. None means that it has no governor.
    headroom_mw
        The most that its governor can add, in MW. None means no limit, as in the thesis.
    bus
        The name of its bus. Only `simulate_machines` needs it.
    reactance_pu
        A machine's transient reactance, in per unit on its own rating. Only `simulate_machines` needs it.
    """

    name: str
    output_mw: float
    rating_mva: float
    inertia_s: float
    droop_pct: float | None
    headroom_mw: float | None = None
    bus: str = ""
    reactance_pu: float | None = None

    def __post_init__(self) -> None:
        droop_fault = out_of_range("droop_pct", self.droop_pct, at_least=0.1)
        refuse(
            None if self.name.strip() else "the unit has no name.",
            out_of_range("output_mw", self.output_mw, at_least=0, at_most=1e9),
            out_of_range("rating_mva", self.rating_mva, above=0, at_most=1e9),
            out_of_range("inertia_s", self.inertia_s, at_least=0, at_most=1e4),
            f"{droop_fault} It is in per cent: 5, not 0.05." if droop_fault else None,
            out_of_range("headroom_mw", self.headroom_mw, at_least=0),
            out_of_range("reactance_pu", self.reactance_pu, at_least=1e-4, at_most=100),
        )


@dataclass(frozen=True)
class System:
    """The units that run at one level of demand. Their total output is the load.

    Parameters
    ----------
    units
        The generators.
    nominal_hz
        The system's nominal frequency, in Hz.
    damping
        The per cent by which the load falls when the frequency falls by one per cent.
    governor_s
        The governors' time constant, in seconds.
    level
        A name that tells several dispatches of one grid apart.
    """

    units: tuple[Unit, ...]
    nominal_hz: float = 60.0
    damping: float = 2.0
    governor_s: float = 5.0
    level: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", tuple(self.units))
        counts = Counter(unit.name for unit in self.units)
        too_few = f"a study needs two units or more, so that one can survive, but has {len(self.units)}."
        refuse(
            too_few if len(self.units) < 2 else None,
            "the units' total output_mw is 0, so there is no load." if self.units and not self.load_mw else None,
            "no unit has any inertia, so the swing equation does not apply."
            if self.units and not any(unit.inertia_s for unit in self.units)
            else None,
            *(f'unit "{name}" appears {count} times.' for name, count in counts.items() if count > 1),
            *dynamics_faults(self.nominal_hz, self.damping, self.governor_s),
        )

    @property
    def load_mw(self) -> float:
        """The load before any loss, and the base of every per-unit figure."""
        return math.fsum(unit.output_mw for unit in self.units)


def dynamics_faults(nominal_hz: float, damping: float, governor_s: float) -> list[str | None]:
    """What is wrong with the three constants that hold for a whole system."""
    return [
        out_of_range("nominal_hz", nominal_hz, at_least=10, at_most=1000),
        out_of_range("damping", damping, at_least=0, at_most=1000),
        out_of_range("governor_s", governor_s, at_least=THESIS_STEP_S),
    ]


@dataclass(frozen=True)
class Governor:
    """Primary regulation, in per unit of the load.

    Parameters
    ----------
    gain
        The power that it adds for each per unit by which the frequency falls. It is 1/R, for a droop R.
    headroom_pu
        The most that it can add.
    """

    gain: float
    headroom_pu: float = math.inf


@dataclass(frozen=True)
class Contingency:
    """A loss of generation. One machine stands for all the units that survive, as in (4.1) to (4.3).

    `lose` and `list_contingencies` make these from a `System`.

    Parameters
    ----------
    name
        Its name, such as "g1+g2".
    loss_pu
        The output lost, in per unit of the load.
    inertia_s
        The survivors' inertia constant, in seconds on the base of the load.
    governors
        The survivors' governors.
    damping
        The per cent by which the load falls when the frequency falls by one per cent.
    governor_s
        The governors' time constant, in seconds.
    nominal_hz
        The system's nominal frequency, in Hz.
    weight
        How much it counts in the mean shed, relative to the others.
    lost
        The names of the units that are lost.
    level
        The name of the level of demand, if the study has several.
    """

    name: str
    loss_pu: float
    inertia_s: float
    governors: tuple[Governor, ...] = ()
    damping: float = 2.0
    governor_s: float = 5.0
    nominal_hz: float = 60.0
    weight: float = 1.0
    lost: tuple[str, ...] = ()
    level: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "governors", tuple(self.governors))
        refuse(
            out_of_range("loss_pu", self.loss_pu, at_least=0, at_most=1 + ROUNDING),
            out_of_range("inertia_s", self.inertia_s, above=0),
            out_of_range("weight", self.weight, at_least=0),
            out_of_range("weight", self.weight, at_most=1e250) if self.weight > 0 else None,
            *(out_of_range("a governor's gain", governor.gain, above=0) for governor in self.governors),
            *("a governor's headroom_pu must be at least 0." for g in self.governors if not g.headroom_pu >= 0),
            *dynamics_faults(self.nominal_hz, self.damping, self.governor_s),
        )

    @property
    def gain(self) -> float:
        """K, the sum of 1/R over the survivors."""
        return math.fsum(governor.gain for governor in self.governors)

    @property
    def stiffness(self) -> float:
        """D + K, which the thesis calls the total damping factor."""
        return self.damping + self.gain

    @property
    def is_linear(self) -> bool:
        """Whether no governor has a limit."""
        return all(math.isinf(governor.headroom_pu) for governor in self.governors)


def not_below_nominal(name: str, frequency_hz: float, nominal_hz: float) -> str | None:
    """Catch a frequency that was meant for another system, such as 59.3 Hz on one of 50."""
    if frequency_hz >= nominal_hz:
        return f"{name} is {frequency_hz:g} Hz, but must be below the nominal {nominal_hz:g} Hz."
    if frequency_hz < 0.85 * nominal_hz:
        return (
            f"{name} is {frequency_hz:g} Hz, more than 15 % below the nominal {nominal_hz:g} Hz. "
            "For another nominal frequency, give --nominal-hz (nominal_hz in Python)."
        )
    return None


@dataclass(frozen=True)
class Trigger:
    """One condition under which a relay sheds its load.

    Parameters
    ----------
    setpoint_hz
        The frequency at or below which the relay's timer runs, in Hz.
    delay_s
        How long the timer must run, in seconds.
    rocof_hz_per_s
        If given, the frequency must also be falling at least this fast all the while, in Hz a second.
    """

    setpoint_hz: float
    delay_s: float
    rocof_hz_per_s: float | None = None

    def __post_init__(self) -> None:
        refuse(
            out_of_range("setpoint_hz", self.setpoint_hz, above=0),
            out_of_range("delay_s", self.delay_s, at_least=0, at_most=1e6),
            out_of_range("rocof_hz_per_s", self.rocof_hz_per_s, above=0),
        )


@dataclass(frozen=True)
class Stage:
    """A block of load, and the relay that sheds it for good.

    Parameters
    ----------
    setpoint_hz
        The frequency at or below which the relay's timer runs, in Hz.
    delay_s
        How long the timer must run, in seconds.
    shed_pct
        The size of the block, in per cent of the load.
    rocof_hz_per_s
        If given, the frequency must also be falling at least this fast all the while, in Hz a second.
    extra_triggers
        The further setpoints of the thesis's Appendix A. Any one of them sheds the block too.
    """

    setpoint_hz: float
    delay_s: float
    shed_pct: float
    rocof_hz_per_s: float | None = None
    extra_triggers: tuple[Trigger, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "extra_triggers", tuple(self.extra_triggers))
        refuse(
            out_of_range("shed_pct", self.shed_pct, at_least=0, at_most=100),
            *(out_of_order(above.setpoint_hz, below.setpoint_hz) for above, below in pairwise(self.triggers)),
        )

    @property
    def triggers(self) -> tuple[Trigger, ...]:
        """Everything that can shed this block, highest setpoint first."""
        return (Trigger(self.setpoint_hz, self.delay_s, self.rocof_hz_per_s), *self.extra_triggers)


def out_of_order(earlier_hz: float, later_hz: float) -> str | None:
    """Setpoints are listed from the highest down. Equal ones are allowed: they can differ in delay."""
    if later_hz > earlier_hz:
        return (
            f"setpoint_hz {later_hz:g} is above the {earlier_hz:g} before it. "
            "Setpoints are out of order: list them from the highest down."
        )
    return None


@dataclass(frozen=True)
class Settings(Sequence[Stage]):
    """A scheme of under-frequency load shedding. It acts as a list of its stages.

    Parameters
    ----------
    stages
        The stages, with the highest setpoint first.
    """

    stages: tuple[Stage, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "stages", tuple(self.stages))
        too_much = f"the stages shed {self.total_pct:g} % in all, which is more than the whole load."
        refuse(
            too_much if self.total_pct > 100 + 1e-6 else None,
            *(out_of_order(above.setpoint_hz, below.setpoint_hz) for above, below in pairwise(self.stages)),
        )

    @property
    def total_pct(self) -> float:
        """The load under relays."""
        return math.fsum(stage.shed_pct for stage in self.stages)

    def __len__(self) -> int:
        return len(self.stages)

    def __iter__(self) -> Iterator[Stage]:
        return iter(self.stages)

    def __getitem__(self, index: int) -> Stage:  # type: ignore[override]
        return self.stages[index]


def steps_in(duration_s: float, step_s: float) -> int:
    """The whole steps that a relay waits: rounded up, and at least one."""
    return max(1, math.ceil(duration_s / step_s - 1e-6))


def first_step_at(time_s: float, step_s: float) -> int:
    """The first step that is not before a time."""
    return math.ceil(time_s / step_s - 1e-6)


def steps_within(duration_s: float, step_s: float) -> int:
    """The whole steps that fit in a time."""
    return math.floor(duration_s / step_s + 1e-6)
