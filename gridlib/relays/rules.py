"""What a design may choose: `Rules` for the search, and `Choices` for the MILP.

Settings are counted in *ticks*, the smallest steps in which they are printed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from gridlib.errors import out_of_range, refuse
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import THESIS_STEP_S, not_below_nominal, steps_within

SETPOINT_TICK_HZ = 0.01
DELAY_TICK_S = 0.1
SIZE_TICK_PCT = 0.1
ROCOF_TICK_HZ_PER_S = 0.05
WHOLE_LOAD_TICKS = 1000
MOST_STAGES = 12


@dataclass(frozen=True)
class Rules:
    """The settings that `design` may use.

    Parameters
    ----------
    stages
        The number of stages.
    max_stage_pct
        The largest stage, in per cent of the load.
    min_delay_s, max_delay_s
        The range of the delays, in seconds.
    highest_hz, lowest_hz
        The range of the setpoints, in Hz. By default it is from 0.5 to 2.5 Hz below nominal.
    spacing_hz
        The least distance between two setpoints, in Hz.
    rocof_stages
        How many stages may also watch the rate of change of frequency (ROCOF).
    margin_pct
        The design must still pass when the inertia and the damping are each wrong by this many per cent.
    """

    stages: int = 4
    max_stage_pct: float = 100.0
    min_delay_s: float = 0.2
    max_delay_s: float = 30.0
    highest_hz: float | None = None
    lowest_hz: float | None = None
    spacing_hz: float = 0.1
    rocof_stages: int = 0
    margin_pct: float = 0.0

    def __post_init__(self) -> None:
        refuse(
            out_of_range("stages", self.stages, at_least=1, at_most=MOST_STAGES),
            out_of_range("max_stage_pct", self.max_stage_pct, at_least=SIZE_TICK_PCT, at_most=100),
            out_of_range("min_delay_s", self.min_delay_s, above=0, at_most=600),
            out_of_range("max_delay_s", self.max_delay_s, at_least=self.min_delay_s, at_most=600),
            out_of_range("highest_hz", self.highest_hz, above=0),
            out_of_range("lowest_hz", self.lowest_hz, above=0),
            out_of_range("spacing_hz", self.spacing_hz, at_least=0),
            out_of_range("rocof_stages", self.rocof_stages, at_least=0, at_most=max(self.stages, 0)),
            out_of_range("margin_pct", self.margin_pct, at_least=0, at_most=90),
        )
        shortest, longest = self.delay_ticks
        refuse(
            f"no delay in steps of {DELAY_TICK_S} s lies from {self.min_delay_s:g} to {self.max_delay_s:g} s."
            if shortest > longest
            else None
        )

    @property
    def delay_ticks(self) -> tuple[int, int]:
        """The shortest and longest delay, in steps of 0.1 s."""
        return max(1, ticks_up(self.min_delay_s, DELAY_TICK_S)), ticks_down(self.max_delay_s, DELAY_TICK_S)

    @property
    def spacing_ticks(self) -> int:
        """The least distance between setpoints, in steps of 0.01 Hz."""
        return ticks_up(self.spacing_hz, SETPOINT_TICK_HZ)

    @property
    def max_size_ticks(self) -> int:
        """The largest stage, in steps of 0.1 % of the load."""
        return ticks_down(self.max_stage_pct, SIZE_TICK_PCT)

    def setpoint_ticks(self, nominal_hz: float) -> tuple[int, int]:
        """The lowest and highest setpoint, in steps of 0.01 Hz.

        Parameters
        ----------
        nominal_hz
            The system's nominal frequency, in Hz.
        """
        lowest_hz = nominal_hz - 2.5 if self.lowest_hz is None else self.lowest_hz
        highest_hz = nominal_hz - 0.5 if self.highest_hz is None else self.highest_hz
        lowest = ticks_up(lowest_hz, SETPOINT_TICK_HZ)
        highest = ticks_down(highest_hz, SETPOINT_TICK_HZ)
        crowded = (
            f"{self.stages} setpoints {self.spacing_hz:g} Hz apart do not fit from {lowest_hz:g} up to "
            f"{highest_hz:g} Hz."
        )
        refuse(
            not_below_nominal("highest_hz", highest_hz, nominal_hz),
            None if self.lowest_hz is None else not_below_nominal("lowest_hz", lowest_hz, nominal_hz),
            crowded if highest - lowest < (self.stages - 1) * self.spacing_ticks else None,
        )
        return lowest, highest


def check_steps(criteria: Criteria) -> None:
    """A design counts delays in tenths of a second, so each integration step must divide one."""
    uneven = [s for s in criteria.steps_s if ticks_up(DELAY_TICK_S, s) != ticks_down(DELAY_TICK_S, s)]
    refuse(*(f"step_s is {step_s:g}, but a design needs a step that divides {DELAY_TICK_S} s." for step_s in uneven))


def ticks_up(value: float, tick: float) -> int:
    """The fewest ticks that reach a value."""
    return math.ceil(value / tick - 1e-6)


def ticks_down(value: float, tick: float) -> int:
    """The most ticks that stay within a value."""
    return math.floor(value / tick + 1e-6)


@dataclass(frozen=True)
class Choices:
    """What the MILP may choose.

    Parameters
    ----------
    stages
        The number of stages, each of any size.
    loads_pct
        If given, there is one stage for each of these loads, in per cent of the whole load.
    delay_s
        The delay of every stage, in seconds. None makes the delays variables.
    min_delay_s
        The shortest delay, in seconds.
    spacing_hz
        The least distance between two setpoints, in Hz.
    priority
        Whether the stages must trip in order, as in (4.14).
    trip_gap_s
        If given, the least time between two trips, in seconds, as in (4.12).
    setpoints_per_stage
        More than 1 gives the relays of Appendix A.
    delay_weight
        The weight of a second of delay in (4.31). The thesis describes it as a typical stage, in per cent.
    shed_weight
        The weight of a per cent of load in (4.31). The thesis describes it as a typical delay, in seconds.
    step_s
        The time step, in seconds.
    horizon_s
        The length of the trajectory, in seconds.
    window_s
        The time after which no relay may pick up, in seconds. Only the tightened form uses it.
    highest_hz
        The highest setpoint, by default 0.5 Hz below nominal. Only the tightened form uses it.
    """

    stages: int = 4
    loads_pct: tuple[float, ...] | None = None
    delay_s: float | None = 0.2
    min_delay_s: float = 0.2
    spacing_hz: float = 0.1
    priority: bool = False
    trip_gap_s: float | None = None
    setpoints_per_stage: int = 1
    delay_weight: float = 20.0
    shed_weight: float = 0.2
    step_s: float = THESIS_STEP_S
    horizon_s: float = 20.0
    window_s: float = 4.0
    highest_hz: float | None = None

    def __post_init__(self) -> None:
        if self.loads_pct is not None:
            object.__setattr__(self, "loads_pct", tuple(self.loads_pct))
            object.__setattr__(self, "stages", len(self.loads_pct))
        refuse(
            out_of_range("stages", self.stages, at_least=1),
            *(out_of_range("a load", load, at_least=0) for load in self.loads_pct or ()),
            out_of_range("the sum of loads_pct", round(sum(self.loads_pct or ()), 9), at_most=100),
            out_of_range("min_delay_s", self.min_delay_s, above=0),
            out_of_range("delay_s", self.delay_s, at_least=self.min_delay_s),
            out_of_range("spacing_hz", self.spacing_hz, at_least=0),
            out_of_range("trip_gap_s", self.trip_gap_s, above=0),
            out_of_range("setpoints_per_stage", self.setpoints_per_stage, at_least=1),
            out_of_range("delay_weight", self.delay_weight, at_least=0),
            out_of_range("shed_weight", self.shed_weight, at_least=0),
            out_of_range("step_s", self.step_s, above=0),
            out_of_range("horizon_s", self.horizon_s, at_least=self.step_s),
            out_of_range("highest_hz", self.highest_hz, above=0),
            out_of_range("window_s", self.window_s, at_least=self.step_s),
        )

    @property
    def steps(self) -> int:
        """nt, the number of time steps."""
        return steps_within(self.horizon_s, self.step_s)

    @property
    def window_steps(self) -> int:
        """The last step at which a stage of the tightened form can trip."""
        return min(self.steps, steps_within(self.window_s, self.step_s))
