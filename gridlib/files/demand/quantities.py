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
_IN_OTHER_SCRIPTS = {
    **{"квт[·*. ]?ч": "kWh", "мвт[·*. ]?ч": "MWh", "квар": "kvar", "мвар": "Mvar", "квт": "kW", "мвт": "MW"},
    **{"千瓦时": "kWh", "兆瓦时": "MWh", "千瓦": "kW", "兆瓦": "MW"},
}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SYMBOL = r"[kmgt]wh|[kmg]w|[km]we|amw|[km]va(?:rh?|h)?|(?:kilo|mega|giga)?watts?|wh|amps?|amperes?"
_AS_A_WORD = re.compile(rf"(?:^|[\s_.:,/-]+)(?:in )?({_SYMBOL})(?![^\W_])(/h(?:ou)?r?\b)?", re.IGNORECASE)
_RUN_ON = re.compile(r"(.*[a-z]|.*[^\W\d]\d+)([kKMG]Wh?|[kKM]VA(?:[rR]h?)?)")
_IN_A_SENTENCE = re.compile(rf"(?<![a-z\d/])(?<!\d )({_SYMBOL})(?![a-z\d/])|(?<=\bin )(w|var)\b", re.IGNORECASE)
_CURRENCY = re.compile(r"[$€£]|(?<![a-z])(eur|usd|gbp|aud|nzd|cad|ct|cents?)(?![a-z])", re.IGNORECASE)
MULTIPLIER = re.compile(
    r"(?i)(\bx ?10+|\u00d7 ?10+|['\u2019]000|\b000s|\b10[\^e]\d|\b10+|thousands?|millions?|万)( of)? ?[kmg]?wh?\b"
)
"""A unit with a factor before it, such as "x10 kW"."""
_OTHER_QUANTITIES = {
    "reactive power": r"(^|_)(reactive|q_?load|blindleistung)(_|$)|_var$",
    "apparent power": r"(^|_)apparent(_|$)",
    "current": r"(^|_)current(_[a-c1-3]|_l[1-3])?$|^current_\w?\d+$",
    "voltage": r"(^|_)(voltage(_|$)|volts?$)|(?<!\d)_kv(_|$)",
    "a price": r"(^|_)(price|lmp|lbmp|rrp|tariff)$|(^|_)cost(_|$)|price.*_per_[km]wh",
    "weather": r"(^|_)(temperature|humidity|dew_?point|dry_?bulb|wind_speed|irradiance)(_|$)|(^|_)temp(_[cf])?$",
    "a ratio": r"(^|_)(pct|pu|pf|power_factor|cos_?phi|co2)$",
    "frequency": r"(^|_)(frequency|hz)$",
    "a label": r"(^|_)((dst)?flag|quality|status|dst|ptid|postcode|latitude|longitude)$"
    r"|^(id|index|row|no|unnamed_\d+|week(day|end)?|day_of_(week|year)|dow|season|(is_)?holiday|quarter|is_\w+)$",
}
_BESIDE_DEMAND = {
    "a forecast": r"forecast|predict|progno|pr[eé]vis|programad|(^|_)([sm]tlf|scheduled|day_ahead|p[19]0)(_|$)",
    "generation or exchange": r"(^|_)(generation|capacity|export|exported|flow|interchange)$|residual",
}
"""These are left out only if another column is left as demand."""
_EXTREME = re.compile(r"(?<![^_])(min|max|minimum|maximum|peak)(?![^_])")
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
    for spelling, latin in {} if title.isascii() else _IN_OTHER_SCRIPTS.items():
        title = re.sub(spelling, latin, title, flags=re.IGNORECASE)
    found = _read_plain_title(title[:200])
    return found._replace(name=header) if found.name == title[:200] else found


def _read_plain_title(title: str) -> Title:
    name, stem, unit = _unit_in_brackets(title) or _unit_among_words(title) or (title, title, None)
    if unit and unit.measures not in DEMAND:
        return Title(title, stem, unit, unit.measures)
    by_words = (other for other, pattern in _OTHER_QUANTITIES.items() if re.search(pattern, column_name(title)))
    other = next(by_words, "")
    return Title(name, stem, unit, other if not unit or other in ("reactive power", "a price") else "")


def _unit_in_brackets(title: str) -> tuple[str, str, Measure] | None:
    for bracket in _BRACKETS.finditer(title):
        if unit := _in_brackets(bracket[1]):
            stem = (title[: bracket.start()].rstrip() + title[bracket.end() :]).strip()
            return stem if stem and bracket.end() == len(title) else title, stem, unit
    return None


def _unit_among_words(title: str) -> tuple[str, str, Measure] | None:
    """Two capitals at the start may be initials, as in "GW Junction"."""
    words = [
        word for word in _AS_A_WORD.finditer(title) if not (word.start() == 0 and re.match(r"([KG]W|Amp\w*) ", title))
    ]
    if words:
        unit = Measure("a price") if _CURRENCY.search(title) else UNITS[words[-1][1].lower()]
        stem = (title[: words[-1].start()] + title[words[-1].end() :]).strip(" _-")
        return title, stem, Measure("power", unit.size) if words[-1][2] and unit.measures == "energy" else unit
    run_on = _RUN_ON.fullmatch(title)
    return (title, run_on[1], UNITS[run_on[2].lower()]) if run_on else None


def _in_brackets(text: str) -> Measure | None:
    if _CURRENCY.search(text):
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
        if _is_only_a_name(header, in_brackets, len(headers)):
            titles[n] = Title(header, header)
        elif (found := in_watts[n]) and is_watts:
            titles[n] = Title(header, found[1], UNITS["w"])
        elif not title.unit and stem in with_power and last in _BESIDE_POWER:
            titles[n] = title._replace(other=_BESIDE_POWER[last])
        elif title.unit and title.unit.measures == "energy" and title.stem in in_power:
            titles[n] = title._replace(other="the same demand as energy")
    return _without_second_measures(titles)


def _is_only_a_name(header: str, in_brackets: set[str], columns: int) -> bool:
    """Such as "Hill (A)" beside "Hill (B)", "Ward (W)" beside "Ward (E)", or the initials "GW" among other feeders."""
    is_lettered = header.endswith("(A)") and "b" in in_brackets
    is_west = header.endswith("(W)") and not in_brackets.isdisjoint("ens")
    return is_lettered or is_west or (header in ("GW", "KW") and columns > 2)


def _without_second_measures(titles: list[Title]) -> list[Title]:
    """A forecast, an export or a period's maximum may stand beside the demand itself."""
    names = [column_name(title.stem) for title in titles]
    reasons = [next((why for why, words in _BESIDE_DEMAND.items() if re.search(words, name)), "") for name in names]
    means = {re.sub(r"(?<![^_])(avg|ave|average|mean)(?![^_])", "", name).strip("_") for name in names}
    for n, name in enumerate(names):
        if _EXTREME.search(name) and _EXTREME.sub("", name).strip("_") in means:
            reasons[n] = "an extreme"
    if not any(title.is_demand and not reason for title, reason in zip(titles, reasons, strict=True)):
        return titles
    return [title._replace(other=title.other or reason) for title, reason in zip(titles, reasons, strict=True)]


def bare_name(header: str) -> str:
    """A header in lower case, without its unit."""
    return re.sub(r"[_ ]w$", "", read_title(header).stem.casefold())


def symbol(unit: Measure) -> str:
    """Such as "kWh"."""
    prefix = {1e-6: "", 1e-3: "k", 1.0: "M", 1e3: "G", 1e6: "T"}[unit.size]
    return prefix + ("Wh" if unit.measures == "energy" else "W")
