"""Part I's quality: the default search beside a longer one. About ten minutes."""

from __future__ import annotations

import numpy as np
from _harness import Figures, rounded_down, save

from gridlib import relays
from gridlib.effort import Effort
from gridlib.files.relays import read_system

SHIPPED = (("thesis", None), ("ieee39", 3), ("ieee39-headroom", 3))
LONG_EFFORT = 4
SYSTEM_SEEDS = range(2000, 2008)


def random_outages(seed: int) -> list[relays.Contingency]:
    """Four to eight units of 60 to 400 MVA, at 50 or 60 Hz. With six or more, at most three are lost."""
    random = np.random.default_rng(seed)
    units = [
        relays.Unit(f"u{n}", mva * random.uniform(0.3, 0.8), mva, random.uniform(2.5, 8), random.uniform(4, 6))
        for n, mva in enumerate(random.uniform(60, 400, 4 + seed % 5))
    ]
    system = relays.System(tuple(units), nominal_hz=50.0 if seed % 2 else 60.0)
    return relays.list_contingencies(system, max_lost=3 if len(units) >= 6 else None)


def compare(name: str, outages: list[relays.Contingency]) -> Figures:
    """The long search has another seed, so that it does not simply repeat the short one."""
    short = relays.design(outages)
    long = relays.design(outages, effort=Effort(LONG_EFFORT, seed=1))
    figures = {
        "system": name,
        "outages": len(outages),
        "default_pct": round(short.mean_shed_pct, 2),
        "long_pct": round(long.mean_shed_pct, 2),
        "default_fails": short.violations,
        "long_fails": long.violations,
        "steady_state_bound_pct": round(short.steady_state_bound_pct, 2),
        "bound_pct": rounded_down(short.bound_pct),
        "long_bound_pct": rounded_down(long.bound_pct),
    }
    print(figures, flush=True)
    return figures


def main() -> None:
    """The shipped systems served in tuning; the random ones did not."""
    systems = {name: relays.list_contingencies(read_system(name), most) for name, most in SHIPPED}
    systems |= {f"random {seed}": random_outages(seed) for seed in SYSTEM_SEEDS}
    save("relays_quality", {"long_effort": LONG_EFFORT, "rows": [compare(*system) for system in systems.items()]})


if __name__ == "__main__":
    main()
