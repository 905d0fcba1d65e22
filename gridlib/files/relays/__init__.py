"""The files of the relay study: units, settings, limits, envelopes, outages and weights."""

from gridlib.files.relays.contingencies import OUTAGES, WEIGHTS, read_contingencies, read_weights
from gridlib.files.relays.criteria import ENVELOPE, LIMITS, read_envelope, read_limits
from gridlib.files.relays.settings import SETTINGS, STAGE_NUMBERS, read_settings, settings_rows, write_settings
from gridlib.files.relays.system import (
    UNIT_NUMBERS,
    UNITS,
    is_raw,
    read_psse,
    read_system,
    read_systems,
    read_transmission,
    write_units,
)

__all__ = [
    "ENVELOPE", "LIMITS", "OUTAGES", "SETTINGS", "STAGE_NUMBERS", "UNITS", "UNIT_NUMBERS", "WEIGHTS", "is_raw",
    "read_contingencies", "read_envelope", "read_limits", "read_psse", "read_settings", "read_system", "read_systems",
    "read_transmission", "read_weights", "settings_rows", "write_settings", "write_units",
]  # fmt: skip
