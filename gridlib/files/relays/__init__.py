"""The files of the relay study: units, settings, limits, envelopes, outages and weights."""

from gridlib.files.relays.contingencies import OUTAGES as OUTAGES
from gridlib.files.relays.contingencies import WEIGHTS as WEIGHTS
from gridlib.files.relays.contingencies import read_contingencies, read_weights
from gridlib.files.relays.criteria import ENVELOPE as ENVELOPE
from gridlib.files.relays.criteria import LIMITS as LIMITS
from gridlib.files.relays.criteria import read_envelope, read_limits
from gridlib.files.relays.settings import SETTINGS as SETTINGS
from gridlib.files.relays.settings import STAGE_NUMBERS as STAGE_NUMBERS
from gridlib.files.relays.settings import read_settings, write_settings
from gridlib.files.relays.settings import settings_rows as settings_rows
from gridlib.files.relays.system import UNIT_NUMBERS as UNIT_NUMBERS
from gridlib.files.relays.system import UNITS as UNITS
from gridlib.files.relays.system import is_raw as is_raw
from gridlib.files.relays.system import (
    read_psse,
    read_system,
    read_systems,
    read_transmission,
    write_units,
)

__all__ = [
    "read_contingencies", "read_envelope", "read_limits", "read_psse", "read_settings", "read_system", "read_systems",
    "read_transmission", "read_weights", "write_settings", "write_units",
]  # fmt: skip
