"""Units of measure, as people write them in headers and cells."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize


class Measure(NamedTuple):
    """A unit: what it measures, and its size. Sizes are in MW, MWh, hours, km and the like."""

    measures: str
    size: float = 1.0


def _prefixed(measures: str, *symbols: str) -> dict[str, Measure]:
    sizes = {"": 1e-6, "k": 1e-3, "kilo": 1e-3, "m": 1.0, "mega": 1.0, "g": 1e3, "giga": 1e3}
    return {prefix + symbol: Measure(measures, size) for prefix, size in sizes.items() for symbol in symbols}


def _spelled(measures: str, sizes: dict[str, float]) -> dict[str, Measure]:
    return {word: Measure(measures, size) for words, size in sizes.items() for word in words.split()}


UNITS = {
    **_prefixed("power", "w", "watt", "watts"),
    **_spelled("power", {"mwe amw": 1.0, "kwe": 1e-3}),
    **_prefixed("energy", "wh", "watthour", "watthours"),
    **_spelled("energy", {"twh": 1e6}),
    **_prefixed("apparent power", "va", "vah"),
    **_prefixed("reactive power", "var", "vars", "varh"),
    **_spelled("current", {"a amp amps ampere amperes": 1.0, "ka": 1e3}),
    **_spelled("voltage", {"kv": 1.0, "v volts": 1e-3}),
    **_spelled("time", {"ms": 1 / 3.6e6, "s sec secs second seconds": 1 / 3600, "min mins minute minutes": 1 / 60}),
    **_spelled("time", {"h hr hrs hour hours": 1.0, "day days": 24.0, "yr year annum": 8760.0}),
    **_spelled("length", {"km": 1.0, "m metres meters": 1e-3, "mi mile miles": 1.609344, "ft feet": 3.048e-4}),
    **_spelled("ratio", {"pct percent percentage": 0.01, "pu perunit fraction": 1.0}),
    **_spelled("frequency", {"hz": 1.0}),
    **_spelled("impedance", {"ohm ohms ω": 1.0}),
}
_COUNTED = re.compile(
    r"|1|f|failures|faults|occ|usd|eur|gbp|nzd|aud|cad|chf|sek|nok|dkk|brl|jpy|cny|inr|nz|us|dollars|euros?"
)
"""Counts and money, which have no unit to convert."""


@lru_cache(10_000)
def column_name(title: str) -> str:
    """A header in gridlib's spelling. "Output (MW)" is output_mw, and "Droop %" is droop_pct."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", normalize("NFKC", title).replace("%", " pct ").replace("/", " per "))
    return re.sub(r"[\W_]+", "_", words.lower()).strip("_")


@lru_cache(10_000)
def parse_unit(text: str) -> Measure | None:
    """A unit such as "kW", "MW/min" or "$/MWh". A count or a currency measures "", and anything else gives None."""
    name = column_name(text).replace("per_cent", "pct").replace("per_unit", "pu")
    above, per, below = (part.replace("_", "") for part in f"_{name}".partition("_per_"))
    numerator = Measure("") if _COUNTED.fullmatch(above) else UNITS.get(above)
    if not per or numerator is None:
        return numerator
    denominator = UNITS.get({"a": "year", "y": "year"}.get(below, below))
    return denominator and Measure(f"{numerator.measures}/{denominator.measures}", numerator.size / denominator.size)


def scale_between(given: Measure | None, wanted: Measure | None) -> float | None:
    """The factor that converts numbers from one unit to another, or None if they measure different things."""
    if given is None or wanted is None or given.measures != wanted.measures:
        return None
    return given.size / wanted.size
