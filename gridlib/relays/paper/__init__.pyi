from .cases import SETS, SETTINGS, SYSTEM, TRIP_AT_ONCE_HZ, UNITS_LOST, Inferred, contingencies
from .printed import settle_in_band

__all__ = [
    "SETS", "SETTINGS", "SYSTEM", "TRIP_AT_ONCE_HZ", "UNITS_LOST", "Inferred", "contingencies", "settle_in_band",
]  # fmt: skip
