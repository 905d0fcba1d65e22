"""The lumped frequency model against ANDES's full simulation of the 39-bus system. About two minutes.

pip install andes==2.0.0     (it is under the GPL, and the book does not depend on it)
"""

from __future__ import annotations

import sys
from importlib.util import find_spec

import numpy as np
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


def full_hz(lost: tuple[str, ...], *, constant_power: bool) -> Floats:
    """The survivors' speed, weighted by inertia. Loads draw constant power, or by ANDES's default are impedances."""
    import andes

    andes.config_logger(stream_level=50, file=False)
    system = andes.load(andes.get_case("ieee39/ieee39_full.xlsx"), setup=False, no_output=True, default_config=True)
    is_lost = np.array([f"G{bus}" in lost for bus in system.GENROU.bus.v])
    for machine in np.array(system.GENROU.idx.v)[is_lost]:
        system.add("Toggle", {"model": "GENROU", "dev": str(machine), "t": TRIP_S})
    system.setup()
    system.PQ.config.p2p = float(constant_power)
    system.PQ.config.p2z = float(not constant_power)
    system.PFlow.run()
    system.TDS.config.tf = TRIP_S + HORIZON_S
    system.TDS.config.no_tqdm = 1
    system.TDS.config.criteria = 0
    is_whole = system.TDS.run()
    inertia = system.GENROU.M.v * ~is_lost
    speed = system.dae.ts.x[:, system.GENROU.omega.a] @ inertia / inertia.sum()
    return np.asarray(60 * np.interp(TIMES_S, system.dae.ts.t - TRIP_S, speed, right=None if is_whole else np.nan))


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


if __name__ == "__main__":
    if not find_spec("andes"):
        print("ANDES is not installed, so its figures are left as they are.")
        sys.exit()
    save("relays_andes", {"step_s": STEP_S, "outages": {"+".join(lost): compare(lost) for lost in OUTAGES}})
