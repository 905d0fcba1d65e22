"""Both frequency models and the PSS/E reader, against ANDES. About five minutes.

pip install andes==2.0.0     (it is under the GPL, and the book does not depend on it)
"""

from __future__ import annotations

import sys
from importlib.util import find_spec
from typing import Any

import numpy as np
from _andes_files import compare_readers
from _harness import Figures, save

from gridlib import relays
from gridlib.arrays import Floats
from gridlib.files.relays import read_system

HORIZON_S = 20.0
TRIP_S = 1.0
STEP_S = 0.1
TIMES_S = np.arange(0, HORIZON_S + 1e-9, STEP_S)
GOVERNOR_S = 1.15
"""ANDES's governors are (1 + s) / ((1 + 0.05 s) (1 + 2.1 s)). A single lag of 0.05 + 2.1 - 1 has their mean delay."""
OUTAGES = (("G30",), ("G35",), ("G38",), ("G32", "G36"))

STAGES = relays.Settings(tuple(relays.Stage(setpoint_hz, 0.2, 4.0) for setpoint_hz in (59.85, 59.75, 59.65, 59.55)))
"""ANDES's governors are quick, so the frequency falls little. The setpoints are high enough for it to reach them."""
RELAY_HORIZON_S = 10.0
RELAY_STEP_S = 0.02


def load_case(lost: tuple[str, ...], *, constant_power: bool, meters: bool = False) -> Any:
    """Loads draw constant power, or by ANDES's default are impedances. `meters` measures the frequency at each."""
    import andes

    andes.config_logger(stream_level=50, file=False)
    system = andes.load(andes.get_case("ieee39/ieee39_full.xlsx"), setup=False, no_output=True, default_config=True)
    for machine, bus in zip(system.GENROU.idx.v, system.GENROU.bus.v, strict=True):
        if f"G{bus}" in lost:
            system.add("Toggle", {"model": "GENROU", "dev": str(machine), "t": TRIP_S})
    for load, bus in zip(system.PQ.idx.v, system.PQ.bus.v, strict=True) if meters else ():
        system.add("BusFreq", {"idx": f"at {load}", "bus": bus})
    system.setup()
    system.PQ.config.p2p = float(constant_power)
    system.PQ.config.p2z = float(not constant_power)
    system.PFlow.run()
    system.TDS.config.no_tqdm = 1
    system.TDS.config.criteria = 0
    return system


def run_to_centre_hz(system: Any, lost: tuple[str, ...], times_s: Floats) -> Floats:
    """The survivors' speed, weighted by inertia. It is not a number from where ANDES fails to converge."""
    system.TDS.config.tf = TRIP_S + times_s[-1]
    is_whole = system.TDS.run()
    inertia = system.GENROU.M.v * [f"G{bus}" not in lost for bus in system.GENROU.bus.v]
    speed = system.dae.ts.x[:, system.GENROU.omega.a] @ inertia / inertia.sum()
    return np.asarray(60 * np.interp(times_s, system.dae.ts.t - TRIP_S, speed, right=None if is_whole else np.nan))


def full_hz(lost: tuple[str, ...], *, constant_power: bool) -> Floats:
    """ANDES with no relays."""
    return run_to_centre_hz(load_case(lost, constant_power=constant_power), lost, TIMES_S)


def lumped_hz(lost: tuple[str, ...], damping: float, governor_s: float) -> Floats:
    """The book's model, on the same machines."""
    outage = relays.lose(read_system("ieee39", damping=damping, governor_s=governor_s), lost)
    return np.asarray(relays.simulate(outage, horizon_s=HORIZON_S).frequency_hz[:: round(STEP_S / 0.01)])


def compare(lost: tuple[str, ...]) -> Figures:
    """Nothing is fitted: the matched model has ANDES's governor delay, and its loads' lack of damping."""
    curves = {
        "ANDES, constant power": full_hz(lost, constant_power=True),
        "ANDES, constant impedance": full_hz(lost, constant_power=False),
        "lumped, matched": lumped_hz(lost, 0.0, GOVERNOR_S),
        "lumped, the book's defaults": lumped_hz(lost, 2.0, 5.0),
    }
    return {name: [round(f, 4) for f in hz[np.isfinite(hz)].tolist()] for name, hz in curves.items()}


class Relays:
    """The stages at every load of an ANDES case, which calls this before each step. Each sees its own bus's meter."""

    def __init__(self, system: Any) -> None:
        self.meters = [system.BusFreq.idx.v.index(f"at {load}") for load in system.PQ.idx.v]
        self.picked_up_s = np.full((system.PQ.n, len(STAGES)), np.inf)
        self.trip_s = np.full((system.PQ.n, len(STAGES)), np.inf)

    def __call__(self, time_s: float, system: Any) -> None:
        """Run the timers, and take the tripped share off each load's active and reactive power."""
        since_loss_s = float(time_s) - TRIP_S
        is_below = 60 * system.BusFreq.f.v[self.meters, np.newaxis] <= [stage.setpoint_hz for stage in STAGES]
        self.picked_up_s = np.where(is_below, np.minimum(self.picked_up_s, since_loss_s), np.inf)
        is_due = since_loss_s - self.picked_up_s >= np.array([stage.delay_s for stage in STAGES]) - 1e-6
        kept_before = 1 - self.shed_shares()
        self.trip_s = np.where(is_due, np.minimum(self.trip_s, since_loss_s), self.trip_s)
        for power in (system.PQ.Ppf, system.PQ.Xeq):
            power.v *= (1 - self.shed_shares()) / kept_before

    def shed_shares(self) -> Floats:
        """The share of each load that has been shed."""
        return np.asarray(np.isfinite(self.trip_s) @ [stage.shed_pct / 100 for stage in STAGES])


def compare_with_relays(lost: tuple[str, ...]) -> Figures:
    """All three models, with the stages tripping. Ours get ANDES's own lines and loads, and nothing is fitted."""
    case = load_case(lost, constant_power=True, meters=True)
    buses = [str(bus) for bus in case.PQ.bus.v]
    loads_pu = case.PQ.p0.v.copy()
    network = relays.Transmission(
        dict.fromkeys(map(str, case.Bus.idx.v), 0.0) | dict(zip(buses, loads_pu.tolist(), strict=True)),
        list(zip(map(str, case.Line.bus1.v), map(str, case.Line.bus2.v), case.Line.x.v.tolist(), strict=True)),
    )
    case.TDS.callpert = theirs = Relays(case)
    case.TDS.config.tstep = RELAY_STEP_S
    andes_hz = run_to_centre_hz(case, lost, TIMES_S[TIMES_S <= RELAY_HORIZON_S])

    system = read_system("ieee39", damping=0.0, governor_s=GOVERNOR_S)
    outage = relays.lose(system, lost)
    one = relays.simulate(outage, STAGES, horizon_s=RELAY_HORIZON_S)
    many = relays.simulate_machines(system, network, outage, STAGES, horizon_s=RELAY_HORIZON_S)
    stride = round(STEP_S / one.step_s)
    runs = {
        "ANDES": (andes_hz, theirs.trip_s.tolist()),
        "many machines": (many.centre.frequency_hz[::stride], [many.trip_s[bus] for bus in buses]),
        "one machine": (one.frequency_hz[::stride], [one.trip_s] * len(buses)),
    }
    return {name: _describe_run(*run, loads_pu) for name, run in runs.items()}


def _describe_run(centre_hz: Floats, trips_s: list[Any], loads_pu: Floats) -> Figures:
    trip_s = np.array(trips_s, dtype=float)
    has_tripped = np.isfinite(trip_s)
    return {
        "centre_hz": np.round(centre_hz[np.isfinite(centre_hz)], 4).tolist(),
        "shed_pct": round(float(loads_pu @ has_tripped @ [stage.shed_pct for stage in STAGES] / loads_pu.sum()), 2),
        "trip_s": [[round(s, 2) if np.isfinite(s) else None for s in row] for row in trip_s.tolist()],
    }


if __name__ == "__main__":
    if not find_spec("andes"):
        print("ANDES is not installed, so its figures are left as they are.")
        sys.exit()
    figures = {
        "readers": compare_readers(),
        "step_s": STEP_S,
        "stages": [{"setpoint_hz": s.setpoint_hz, "delay_s": s.delay_s, "shed_pct": s.shed_pct} for s in STAGES],
        "with_relays": {"+".join(lost): compare_with_relays(lost) for lost in OUTAGES},
        "outages": {"+".join(lost): compare(lost) for lost in OUTAGES},
    }
    save("relays_andes", figures)
