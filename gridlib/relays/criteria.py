"""When a contingency passes: the generators' limits, an envelope in time, and where the frequency settles."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from operator import attrgetter

from gridlib.errors import out_of_range, refuse
from gridlib.relays.inputs import REPORT_STEP_S, THESIS_STEP_S, not_below_nominal

TABLE_11 = {-0.5: 30.0, -1.0: 20.0, -1.5: 10.0, -2.0: 5.0, -2.5: 1.0}
TABLE_1 = {1.7: 0.0, 1.6: 7.5, 0.6: 30.0, -0.6: 30.0, -1.6: 7.5, -2.2: 0.75, -3.2: 0.12, -3.6: 0.0}
"""The thesis's two tables of limits: the seconds allowed at each distance from nominal, in Hz."""

PRC_006_GROWTH = 1.03
"""Each row of that envelope starts this many times later than the last, which keeps it within 0.01 Hz of the curves."""


@dataclass(frozen=True)
class Limit:
    """How long generators may run at a low frequency, or at a high one.

    Parameters
    ----------
    frequency_hz
        The threshold, in Hz. Below nominal, the time at or below it counts. Above nominal, the time at or above it.
    max_s
        The most time in all, in seconds. With 0, the frequency may not reach the threshold.
    """

    frequency_hz: float
    max_s: float

    def __post_init__(self) -> None:
        refuse(
            out_of_range("frequency_hz", self.frequency_hz, above=0),
            out_of_range("max_s", self.max_s, at_least=0),
        )


@dataclass(frozen=True)
class EnvelopeRow:
    """A range that the frequency must stay strictly inside, from a given time until that of the next row.

    Parameters
    ----------
    time_s
        When the row starts to hold, in seconds after the loss.
    min_hz, max_hz
        The two ends of the range, in Hz. By default an end is open.
    """

    time_s: float
    min_hz: float = -math.inf
    max_hz: float = math.inf

    def __post_init__(self) -> None:
        is_ordered = self.min_hz < self.max_hz
        refuse(
            out_of_range("time_s", self.time_s, at_least=0, at_most=1e6),
            None if is_ordered else f"min_hz is {self.min_hz:g}, but must be below max_hz, which is {self.max_hz:g}.",
        )


@dataclass(frozen=True)
class Criteria:
    """When a contingency passes: it keeps within every limit and the envelope, and settles near nominal.

    Parameters
    ----------
    limits
        The generators' limits. The default is the thesis's Table 11, at the same distances from any nominal frequency.
        `thesis_table_1` gives others, which forbid a deep dip and limit over-frequency.
    band_hz
        How far from nominal the frequency may settle, in Hz.
    horizon_s
        How long to simulate, in seconds.
    steps_s
        Time steps, in seconds. Figures are reported at the first, and a design must pass at all of them.
    envelope
        Ranges of frequency that change with the time since the loss, such as those of `prc_006`.
    governor_range_s
        The shortest and the longest governor lag, in seconds. A contingency must then also pass at both, and midway.
        Figures are still reported at the contingency's own lag.

    Examples
    --------
    >>> from gridlib import relays
    >>> Criteria(relays.thesis_table_1(), governor_range_s=(5, 10)).governor_lags_s
    (5, 7.5, 10)
    """

    limits: tuple[Limit, ...] | None = None
    band_hz: float = 0.5
    horizon_s: float = 60.0
    steps_s: tuple[float, ...] = (REPORT_STEP_S, THESIS_STEP_S)
    envelope: tuple[EnvelopeRow, ...] = ()
    governor_range_s: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.limits is not None:
            object.__setattr__(self, "limits", tuple(self.limits))
        if self.governor_range_s is not None:
            object.__setattr__(self, "governor_range_s", tuple(self.governor_range_s))
        object.__setattr__(self, "steps_s", tuple(self.steps_s))
        object.__setattr__(self, "envelope", tuple(sorted(self.envelope, key=attrgetter("time_s"))))
        rows_at = Counter(row.time_s for row in self.envelope)
        is_pair = self.governor_range_s is None or len(self.governor_range_s) == 2
        refuse(
            None if self.steps_s else "steps_s is empty, but needs at least one step.",
            *(out_of_range("step_s", step_s, at_least=1e-3, at_most=1) for step_s in self.steps_s),
            out_of_range("band_hz", self.band_hz, above=0),
            out_of_range("horizon_s", self.horizon_s, at_least=1, at_most=600),
            *(f"the envelope has {rows} rows for {time_s:g} s." for time_s, rows in rows_at.items() if rows > 1),
            None if is_pair else "the range of governor lags needs two numbers, such as 5,10.",
            *(out_of_range("a governor lag", lag_s, at_least=THESIS_STEP_S) for lag_s in self.governor_range_s or ()),
        )

    @property
    def step_s(self) -> float:
        """The step at which figures are reported."""
        return self.steps_s[0]

    @property
    def governor_lags_s(self) -> tuple[float, ...]:
        """The further lags at which a contingency must pass: the two ends of the range, and its middle."""
        if self.governor_range_s is None:
            return ()
        shortest_s, longest_s = sorted(self.governor_range_s)
        return tuple(dict.fromkeys((shortest_s, (shortest_s + longest_s) / 2, longest_s)))

    def limits_at(self, nominal_hz: float) -> tuple[Limit, ...]:
        """All the limits on a system of this nominal frequency, highest first.

        Parameters
        ----------
        nominal_hz
            The system's nominal frequency, in Hz.
        """
        if self.limits is None:
            return _about(nominal_hz, TABLE_11)
        refuse(*(limit_fault("a limit", limit.frequency_hz, nominal_hz) for limit in self.limits))
        return tuple(sorted(self.limits, key=lambda limit: -limit.frequency_hz))

    def limits_below(self, nominal_hz: float) -> tuple[Limit, ...]:
        """The limits on under-frequency, with the nearest to nominal first.

        Parameters
        ----------
        nominal_hz
            The system's nominal frequency, in Hz.
        """
        return tuple(limit for limit in self.limits_at(nominal_hz) if limit.frequency_hz < nominal_hz)

    def limits_above(self, nominal_hz: float) -> tuple[Limit, ...]:
        """The limits on over-frequency, with the nearest to nominal first.

        Parameters
        ----------
        nominal_hz
            The system's nominal frequency, in Hz.
        """
        return tuple(limit for limit in reversed(self.limits_at(nominal_hz)) if limit.frequency_hz > nominal_hz)

    def envelope_at(self, nominal_hz: float) -> tuple[EnvelopeRow, ...]:
        """The envelope, once it is checked to suit a system of this nominal frequency.

        Parameters
        ----------
        nominal_hz
            The system's nominal frequency, in Hz.
        """
        refuse(next(filter(None, (envelope_fault(row, nominal_hz) for row in self.envelope)), None))
        return self.envelope


def limit_fault(name: str, frequency_hz: float, nominal_hz: float) -> str | None:
    """Catch a limit that was meant for another system, such as 59.3 Hz on one of 50."""
    if frequency_hz == nominal_hz:
        return f"{name} is the nominal {nominal_hz:g} Hz, but must be below or above it."
    if frequency_hz > 1.1 * nominal_hz:
        return (
            f"{name} is {frequency_hz:g} Hz, more than 10 % above the nominal {nominal_hz:g} Hz. "
            "For another nominal frequency, give --nominal-hz (nominal_hz in Python)."
        )
    return not_below_nominal(name, frequency_hz, nominal_hz) if frequency_hz < nominal_hz else None


def envelope_fault(row: EnvelopeRow, nominal_hz: float) -> str | None:
    """The same for a row of an envelope."""
    if row.min_hz < nominal_hz < row.max_hz:
        return None
    return (
        f"the envelope from {row.min_hz:g} to {row.max_hz:g} Hz leaves out the nominal {nominal_hz:g} Hz. "
        "For another nominal frequency, give --nominal-hz (nominal_hz in Python)."
    )


def thesis_table_1(nominal_hz: float = 60.0) -> tuple[Limit, ...]:
    """The limits of a typical generator, from the thesis's Table 1.

    The table gives a time for each band of frequency. We apply that time from the band's inner edge outwards, and
    take the shorter time where it gives a range. At 60 Hz, the frequency may never reach 56.4 or 61.7 Hz.

    Parameters
    ----------
    nominal_hz
        The system's nominal frequency, in Hz. The limits keep their distances from it.
    """
    return _about(nominal_hz, TABLE_1)


def _about(nominal_hz: float, seconds_by_offset_hz: dict[float, float]) -> tuple[Limit, ...]:
    return tuple(Limit(round(nominal_hz + offset_hz, 9), max_s) for offset_hz, max_s in seconds_by_offset_hz.items())


def prc_006() -> tuple[EnvelopeRow, ...]:
    """The performance curves of NERC's standard PRC-006, for a 60 Hz system, as an envelope.

    The floor is 58 Hz until 2 s, then 57.83 + 0.575 log10(t) until 60 s, and then 59.3 Hz. The ceiling is 61.8 Hz
    until 4 s, then 62.21 - 0.686 log10(t) until 30 s, and then 60.7 Hz. Each row takes the strictest value of its time.

    We could not open the standard's attachment that gives these curves. Check them against it before you rely on them.
    """
    growing_s = (round(2 * PRC_006_GROWTH**power, 2) for power in range(math.ceil(math.log(30, PRC_006_GROWTH))))
    starts_s = sorted({0.0, 4.0, 30.0, 60.0, *growing_s})
    rows = []
    for start_s, end_s in zip(starts_s, [*starts_s[1:], math.inf], strict=True):
        floor_hz = 58.0 if end_s <= 2 else 57.83 + 0.575 * math.log10(end_s) if end_s <= 60 else 59.3
        ceiling_hz = 61.8 if end_s <= 4 else 62.21 - 0.686 * math.log10(end_s) if end_s <= 30 else 60.7
        rows.append(EnvelopeRow(start_s, floor_hz, ceiling_hz))
    return tuple(rows)
