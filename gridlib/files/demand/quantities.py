"""What a column of a file of demand measures, and in which unit."""

from __future__ import annotations

import re
from typing import NamedTuple
from unicodedata import normalize

from gridlib.files.measures import UNITS, Measure, column_name, parse_unit

DEMAND = ("power", "energy")
MW = UNITS["mw"]

_WIDE = set(map(chr, [*range(0xFF01, 0xFF5F), *range(0x33B4, 0x33C0), 0x3000]))
"""The full-width brackets, letters and units of East Asian text."""
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SYMBOL = r"[kmg]wh?|[km]we|amw|[km]va(?:rh?|h)?|(?:kilo|mega|giga)?watts?|wh|var|amps?|amperes?"
_AT_END = re.compile(
    rf"(?i:(.*?)(?:^|[\s_.:,-]+)(?:in )?({_SYMBOL}))|(.*[a-z]|.*[^\W\d]\d+)([kMG]Wh?|[kM]VA(?:[rR]h?)?)"
)
_AT_START = re.compile(r"([kMG]Wh?|[kM]VA[rR]?h?)_(.+)|(kWh?|MWh?|[kM]VA[rR]h?) (.+)")
_IN_A_SENTENCE = re.compile(rf"(?<![a-z\d/])(?<!\d )({_SYMBOL})(?![a-z\d/])|(?<=\bin )(w)\b", re.IGNORECASE)
_OTHER_QUANTITIES = {
    "reactive power": r"(^|_)(reactive|q_?load|blindleistung)(_|$)",
    "apparent power": r"(^|_)apparent(_|$)",
    "current": r"(^|_)current(_[a-c1-3]|_l[1-3])?$|^current_\w?\d+$",
    "voltage": r"(^|_)(voltage(_|$)|volts?$)|(?<!\d)_kv$",
    "a price": r"(^|_)(price|lmp|lbmp|rrp|tariff)$|_per_[km]wh$",
    "weather": r"(^|_)(temperature|humidity|dew_?point|dry_?bulb|wind_speed|irradiance)(_|$)|(^|_)temp(_[cf])?$",
    "a ratio": r"(^|_)(pct|pu|pf|power_factor|cos_?phi)$",
    "frequency": r"(^|_)(frequency|hz)$",
    "a label": r"(^|_)((dst)?flag|quality|status|dst|ptid|postcode|latitude|longitude)$"
    r"|^(id|index|row|no|unnamed_\d+|week(day|end)?|day_of_(week|year)|dow|season|(is_)?holiday|quarter|is_\w+)$",
}
_BESIDE_POWER = {"q": "reactive power", "s": "apparent power", "i": "current", "a": "current"}
_BESIDE_POWER |= {"v": "voltage", "u": "voltage"}


class Title(NamedTuple):
    """A header's parts. `stem` is without its unit, and `name` lacks only a unit in brackets at its end."""

    name: str
    stem: str
    unit: Measure | None = None
    other: str = ""
    """What else the column seems to hold, if it is not demand."""

    @property
    def is_demand(self) -> bool:
        """Whether it is power or energy, as far as the header tells."""
        return not self.other


def read_title(header: str) -> Title:
    """Find the unit in a header such as "North (kW)", "north_kw" or "Load [MW] - North"."""
    title = "".join(normalize("NFKC", letter) if letter in _WIDE else letter for letter in header)
    found = _read_plain_title(title)
    return found._replace(name=header) if found.name == title else found


def _read_plain_title(title: str) -> Title:
    name = stem = title
    unit = None
    for bracket in _BRACKETS.finditer(title):
        if unit := _in_brackets(bracket[1]):
            stem = (title[: bracket.start()].rstrip() + title[bracket.end() :]).strip()
            name = stem if stem and bracket.end() == len(title) else title
            break
    if not unit and len(title) < 200 and (found := _AT_END.fullmatch(title)):
        stem = found[1] if found[2] else found[3]
        unit = UNITS[(found[2] or found[4]).lower()]
    if not unit and (found := _AT_START.fullmatch(title)):
        stem = found[2] or found[4]
        unit = UNITS[(found[1] or found[3]).lower()]
    if unit and unit.measures not in DEMAND:
        return Title(title, stem, unit, unit.measures)
    by_words = (other for other, pattern in _OTHER_QUANTITIES.items() if re.search(pattern, column_name(title)))
    other = next(by_words, "")
    return Title(name, stem, unit, other if not unit or other in ("reactive power", "a price") else "")


def _in_brackets(text: str) -> Measure | None:
    if re.search(r"[$€£]|(eur|usd|gbp|aud|nzd)\b", text, re.IGNORECASE):
        return Measure("a price")
    if re.fullmatch(r"(?i)(°|º|deg ?)[cf]", text):
        return Measure("weather")
    unit = parse_unit(text)
    if unit and unit.measures == "energy/time":
        return Measure("power", unit.size)
    if unit and unit.measures not in ("", "time", "length"):
        return unit
    units = units_in(text.partition("/")[0])
    return units[0] if len(units) == 1 else None


def units_in(sentence: str) -> list[Measure]:
    """The electrical units that some words state, as in "All values in kW". One that follows a number is no such."""
    found = _IN_A_SENTENCE.finditer(re.sub(r"(?<=\d)_", ".", sentence).replace("_", " "))
    return list(dict.fromkeys(UNITS[match[0].lower()] for match in found))


def read_titles(headers: list[str]) -> list[Title]:
    """The same for the columns of one file, where each helps to explain the others."""
    titles = [read_title(header) for header in headers]
    in_brackets = {text.lower() for header in headers for text in _BRACKETS.findall(header)}
    in_watts = [re.fullmatch(r"(.+)[_ ]W", header, re.IGNORECASE) for header in headers]
    is_watts = all(title.unit or title.other or found for title, found in zip(titles, in_watts, strict=True))
    with_power = {column_name(title.stem).removesuffix("_p") for title in titles if title.unit and title.is_demand}
    with_power |= {name[:-2] for name in map(column_name, headers) if name.endswith("_p")}
    in_power = {title.stem for title in titles if title.unit and title.unit.measures == "power"}
    for n, (header, title) in enumerate(zip(headers, titles, strict=True)):
        stem, _, last = column_name(header).rpartition("_")
        if header.endswith("(A)") and "b" in in_brackets:  # "Hill (A)" beside "Hill (B)" is a name.
            titles[n] = Title(header, header)
        elif (found := in_watts[n]) and is_watts:
            titles[n] = Title(header, found[1], UNITS["w"])
        elif not title.unit and stem in with_power and last in _BESIDE_POWER:
            titles[n] = title._replace(other=_BESIDE_POWER[last])
        elif title.unit and title.unit.measures == "energy" and title.stem in in_power:
            titles[n] = title._replace(other="the same demand as energy")
    is_forecast = [bool(re.search("forecast|predict|prognos", header, re.IGNORECASE)) for header in headers]
    if any(title.is_demand and not forecast for title, forecast in zip(titles, is_forecast, strict=True)):
        titles = [
            t._replace(other="a forecast") if forecast else t for t, forecast in zip(titles, is_forecast, strict=True)
        ]
    return titles


def bare_name(header: str) -> str:
    """A header in lower case, without its unit."""
    return re.sub(r"[_ ]w$", "", read_title(header).stem.casefold())


def symbol(unit: Measure) -> str:
    """Such as "kWh"."""
    prefix = {1e-6: "", 1e-3: "k", 1.0: "M", 1e3: "G"}[unit.size]
    return prefix + ("Wh" if unit.measures == "energy" else "W")
