from .cases import (
    LOAD_SCALE,
    SIX_BUS_SECTIONS,
    SIX_BUS_STORM,
    ieee118,
    ieee118_illinois,
    six_bus,
    six_bus_with_own_loads,
    with_inferred_load,
    with_largest_loads_critical,
    without_line_limits,
)
from .methods import solve_with_printed_preemption, split_offline

__all__ = [
    "LOAD_SCALE", "SIX_BUS_SECTIONS", "SIX_BUS_STORM", "ieee118", "ieee118_illinois", "six_bus",
    "six_bus_with_own_loads", "solve_with_printed_preemption", "split_offline", "with_inferred_load",
    "with_largest_loads_critical", "without_line_limits",
]  # fmt: skip
