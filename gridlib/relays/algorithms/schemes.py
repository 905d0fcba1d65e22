"""From rules and settings to the arrays of ticks on which the annealer works, and back."""

from __future__ import annotations

import numpy as np

from gridlib.arrays import Ints
from gridlib.relays.algorithms.annealer import survey
from gridlib.relays.algorithms.kernel import DELAY, SETPOINT, SIZE
from gridlib.relays.algorithms.moves import Space, obeys
from gridlib.relays.algorithms.tables import Tables
from gridlib.relays.inputs import Settings, Stage
from gridlib.relays.rules import DELAY_TICK_S, ROCOF_TICK_HZ_PER_S, SETPOINT_TICK_HZ, SIZE_TICK_PCT, Rules

TICKS = np.array([SETPOINT_TICK_HZ, DELAY_TICK_S, SIZE_TICK_PCT, ROCOF_TICK_HZ_PER_S])


def to_settings(scheme: Ints, tables: Tables) -> Settings:
    """A stage that no case ever trips is given no load."""
    used = np.bitwise_or.reduce(survey(tables, scheme)["tripped"])
    rows = np.round(scheme * TICKS, 9).tolist()
    return Settings(
        tuple(
            Stage(setpoint_hz, delay_s, shed_pct if used >> stage & 1 else 0.0, rocof or None)
            for stage, (setpoint_hz, delay_s, shed_pct, rocof) in enumerate(rows)
        )
    )


def passes_clearly(scheme: Ints, tables: Tables) -> bool:
    """Whether every case passes, and none settles on the very edge of the band."""
    return not survey(tables, scheme)["penalty"].any()


def from_settings(settings: Settings, stages: int, space: Space) -> Ints | None:
    """Settings in ticks, padded with empty stages. None if they do not fit the rules."""
    rows = [[s.setpoint_hz, s.delay_s, s.shed_pct, s.rocof_hz_per_s or 0.0] for s in settings]
    scheme = np.rint(np.array(rows).reshape(-1, 4) / TICKS).astype(np.int64)
    for setpoint in range(space.highest, space.lowest - 1, -1):
        if len(scheme) < stages and (np.abs(scheme[:, SETPOINT] - setpoint) >= space.spacing).all():
            scheme = np.vstack([scheme, [setpoint, space.longest, 0, 0]])
    fits = (
        len(scheme) == stages
        and scheme[:, SIZE].max() <= space.largest
        and space.shortest <= scheme[:, DELAY].min() <= scheme[:, DELAY].max() <= space.longest
    )
    return scheme if fits and obeys(scheme, space) else None


def space_for(rules: Rules, nominal_hz: float) -> Space:
    """The rules, in ticks."""
    lowest, highest = rules.setpoint_ticks(nominal_hz)
    shortest, longest = rules.delay_ticks
    return Space(lowest, highest, rules.spacing_ticks, shortest, longest, rules.max_size_ticks, rules.rocof_stages)
