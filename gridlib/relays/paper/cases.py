"""The thesis's system, its eleven contingencies, its printed settings, and the inputs that its tables imply."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from gridlib.relays.contingencies import lose
from gridlib.relays.inputs import Contingency, Governor, Settings, Stage, System, Unit

SYSTEM = System(
    (
        Unit("g1", 10, 100, 2.8, 5),
        Unit("g2", 25, 100, 5.0, 5),
        Unit("g3", 25, 100, 5.0, 5),
        Unit("g4", 25, 100, 3.0, 5),
        Unit("g5", 15, 100, 2.8, 5),
    )
)
"""Table 9. The ratings are ours: each equals the load, which gives the plain sums of (4.2) and (4.3)."""

TRIP_AT_ONCE_HZ = (56.4, 61.7)
"""Table 1: a typical generator disconnects at once outside this range. The default criteria do not include it."""

UNITS_LOST = {
    10: "g1",
    15: "g5",
    25: "g2",
    35: "g1 g2",
    40: "g2 g5",
    50: "g2 g3",
    60: "g1 g2 g3",
    65: "g2 g3 g5",
    75: "g2 g3 g4",
    85: "g1 g2 g3 g4",
    90: "g2 g3 g4 g5",
}
"""Table 10's contingencies, by the loss in per cent."""

SETS = {
    "Table 6": (90,),
    "Table 12": (10, 90),
    "Table 14": (10, 90, 50),
    "Table 16": (10, 90, 50, 65),
    "Table 20": (10, 90, 50, 65, 35),
}
"""The contingencies for which each table of MILP settings was computed."""


def _settings(setpoints_hz: Sequence[float], sizes_pct: Sequence[float]) -> Settings:
    return Settings(tuple(Stage(hz, 0.2, pct) for hz, pct in zip(setpoints_hz, sizes_pct, strict=True)))


SETTINGS = {
    "Table 2": _settings((59.1, 58.8, 58.6), (10, 10, 15)),
    "Table 3": _settings((59.4, 58.9, 58.6, 58.3), (15, 20, 20, 20)),
    "Table 6": _settings((59.50, 58.99, 58.08, 57.81), (12.7, 18.6, 18.6, 20.0)),
    "Table 12": _settings((59.04, 58.54, 58.22, 57.62), (3.01, 16.9, 23.7, 26.4)),
    "Table 14": _settings((59.04, 58.48, 57.93, 57.57), (15.7, 15.7, 15.7, 24.1)),
    "Table 16": _settings((59.36, 58.42, 58.17, 58.06), (22.2, 22.8, 25.0, 25.0)),
    "Table 20": _settings((58.75, 58.36, 58.18, 57.62), (23.3, 23.3, 23.4, 23.4)),
}
"""The printed settings. They are the inputs of the tables that replay them."""


@dataclass(frozen=True)
class Inferred:
    """Inputs that the thesis does not state, and that its tables of chapter 5 imply.

    The bounds of Tables 18 and 19 give the first two. The other three were fitted to the times of Tables 13, 15 and 17,
    and rounded. The governor's transfer function is (1 + lead s) / (1 + lag s).

    Parameters
    ----------
    stiffness_up_to_40_pct
        The damping plus the governors' gain, in per unit, after a loss of up to 40 %.
    stiffness_from_50_pct
        The same after a loss of 50 % or more.
    damping
        The load's part of that, in per unit.
    lag_s, lead_s
        The governors' two time constants, in seconds.
    """

    stiffness_up_to_40_pct: float = 44.0
    stiffness_from_50_pct: float = 24.0
    damping: float = 4.0
    lag_s: float = 7.0
    lead_s: float = 1.0

    def apply(self, contingency: Contingency) -> Contingency:
        """A lead makes part of the governors' answer immediate, and that part acts exactly as damping does.

        Parameters
        ----------
        contingency
            The loss of generation.
        """
        stiffness = self.stiffness_up_to_40_pct if contingency.loss_pu < 0.45 else self.stiffness_from_50_pct
        lagging_gain = (stiffness - self.damping) * (1 - self.lead_s / self.lag_s)
        return replace(
            contingency, damping=stiffness - lagging_gain, governors=(Governor(lagging_gain),), governor_s=self.lag_s
        )


def contingencies(inferred: Inferred | None = None, governor_s: float = SYSTEM.governor_s) -> dict[int, Contingency]:
    """Table 10's contingencies, by their loss in per cent.

    Parameters
    ----------
    inferred
        The inferred inputs. By default the stated ones are used.
    governor_s
        The governors' time constant, in seconds.
    """
    system = replace(SYSTEM, governor_s=governor_s)
    stated = {loss: replace(lose(system, lost.split()), name=f"{loss} %") for loss, lost in UNITS_LOST.items()}
    return stated if inferred is None else {loss: inferred.apply(contingency) for loss, contingency in stated.items()}
