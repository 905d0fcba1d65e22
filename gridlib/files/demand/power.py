"""From the numbers in a column of demand to MW, wherever the file states their unit."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridlib.arrays import Floats, Records
from gridlib.errors import InputError, refuse, some
from gridlib.files.conventions import Conventions, Warn, named_by_user
from gridlib.files.demand.quantities import DEMAND, MULTIPLIER, MW, Title, read_title, symbol, units_in
from gridlib.files.frames import Frame
from gridlib.files.measures import UNITS, Measure, parse_unit
from gridlib.files.numerals import split_unit

CODES_FOR_A_GAP = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99_999, 999_999, 9_999_999, 32_767, 32_768, 65_535)
"""With either sign. So is any number above `LARGEST_READING`."""
LARGEST_READING = 1e20
LEAST_RISING_READINGS = 48
MOST_UNITS = 20
_UNIT_TITLE = re.compile(r"(\w+_)?(units?|uom)(_\w+)?|einheit|measure")
_QUANTITY_TITLE = re.compile(r"quantity|parameter|variable|measurement(_type)?|channel|metric|signal|(data_)?type")


class Amounts(NamedTuple):
    """A column's numbers, each in MW, or in MWh where `is_energy`."""

    values: Floats
    is_energy: Records


class UnitReader:
    """Applies the first unit that is stated: in a cell, in its header, in its row, by the user, or in a title."""

    def __init__(self, frame: Frame, conventions: Conventions, warn: Warn) -> None:
        self.frame = frame
        self.conventions = conventions
        self.warn = warn
        self.converted: dict[Measure, dict[str, None]] = defaultdict(dict)
        self.unstated: list[str] = []
        self.coded_gaps: list[str] = []
        self._add_units_from_above()
        self.unit_column = self._find_unit_column()
        self._drop_other_quantities()

    def _add_units_from_above(self) -> None:
        """A row above the header may give the unit of each group of columns."""
        frame = self.frame
        above = next((cells for number, cells in frame.remarks if number == frame.header_row - 1), [])
        if not any(read_title(cell).unit for cell in above[1:] if cell):
            return
        frame.remarks = [(number, cells) for number, cells in frame.remarks if cells is not above]
        group = ""
        for column, header in enumerate(frame.header[1:], start=1):
            group = "".join(above[column : column + 1]) or group
            unit = read_title(group).unit
            if header and unit and not read_title(header).unit:
                frame.header[column] = (
                    f"{header} ({symbol(unit)})" if unit.measures in DEMAND else f"{header} - {group}"
                )

    def _find_unit_column(self) -> int | None:
        frame = self.frame
        for column in frame.spare:
            if named_by_user(self.conventions, frame.header[column], ["unit"]):
                return frame.take(column)
        for column in frame.spare:
            if frame.is_numeric(column) or len(frame.spellings(column)[1]) > MOST_UNITS:
                continue
            labels = [label for label in frame.spellings(column)[1] if label]
            if _UNIT_TITLE.fullmatch(frame.name(column)) and any(map(_row_unit, labels)):
                return frame.take(column)
            units = [UNITS.get(label.lower()) for label in labels]
            if all(units) and any(label[1:] and UNITS[label.lower()].measures in DEMAND for label in labels):
                return frame.take(column)
        return None

    def _drop_other_quantities(self) -> None:
        """In the long form, rows of current or of reactive power may stand among those of demand."""
        frame = self.frame
        labelled = [n for n in frame.spare if _QUANTITY_TITLE.fullmatch(frame.name(n)) and not frame.has_numbers(n)]
        for column in labelled if self.unit_column is None else [self.unit_column, *labelled]:
            codes, labels = frame.spellings(column)
            is_other = np.array([self._is_other_quantity(label, column, codes == n) for n, label in enumerate(labels)])
            refuse(*frame.faults)
            if is_other.any():
                names = some(f'"{label}"' for label, other in zip(labels, is_other, strict=True) if other)
                refuse(
                    f"{frame.path}: its rows hold {names}, and no demand in power or energy."
                    if is_other.all()
                    else None
                )
                self.warn(f"{frame.path}: the rows of {names} are no demand, and are not used.")
                frame.keep(~is_other[codes])

    def _is_other_quantity(self, label: str, column: int, rows: Records) -> bool:
        if column != self.unit_column:
            return label in ("Q", "I", "U", "V") or read_title(label).other not in ("", "a label")
        unit = _row_unit(label)
        if label and not unit:
            self.frame.blame(int(np.argmax(rows)), f'"{label}" is no unit that gridlib knows.')
        return bool(unit and unit.measures not in DEMAND)

    def read(self, column: int, title: Title, in_names: Sequence[tuple[Measure, Records]] = ()) -> Amounts:
        """A column's numbers, with NaN for a gap. `in_names` has each unit that is part of some feeders' names."""
        frame = self.frame
        self._refuse_multiplier("".join(re.findall(r"[(\[].*", frame.header[column])))
        in_cells = self._take_units_from_cells(column)
        values = self._without_coded_gaps(frame.numbers(column), frame.header[column])
        sizes = np.full(len(values), np.nan)
        is_energy = np.zeros(len(values), bool)

        def apply(unit: Measure, where: Records) -> None:
            is_new = where & np.isnan(sizes) & ~np.isnan(values)
            if is_new.any():
                sizes[is_new] = unit.size
                is_energy[is_new] = unit.measures == "energy"
                self.converted[unit][f'"{frame.header[column]}"'] = None

        everywhere = np.ones(len(values), bool)
        for unit, where in in_cells:
            apply(unit, where)
        for unit, where in self._units_of_rows():
            if title.unit not in (None, unit) and (clash := where & ~np.isnan(values)).any():
                fault = f'its unit is {symbol(unit)}, but "{frame.header[column]}" says otherwise.'
                frame.blame(int(np.argmax(clash)), fault)
            apply(unit, where)
        if title.unit:
            apply(title.unit, everywhere)
        for unit, where in in_names:
            apply(unit, where)
        if (np.isnan(sizes) & ~np.isnan(values)).any():
            default = self._default_unit()
            self.unstated += [] if default else [f'"{frame.header[column]}"']
            apply(default or MW, everywhere)
        return Amounts(values * sizes, is_energy)

    def _refuse_multiplier(self, text: str) -> None:
        if found := MULTIPLIER.search(text):
            raise InputError(
                f'{self.frame.path}: "{found[0]}" is a unit with a factor. Give the readings in a plain unit, '
                "such as MW."
            )

    def _units_of_rows(self) -> list[tuple[Measure, Records]]:
        if self.unit_column is None:
            return []
        codes, labels = self.frame.spellings(self.unit_column)
        return [(unit, codes == n) for n, label in enumerate(labels) if (unit := _row_unit(label))]

    def _take_units_from_cells(self, column: int) -> list[tuple[Measure, Records]]:
        """Leave only the numeral in a cell such as "1500 kW"."""
        frame = self.frame
        if frame.is_numeric(column):
            return []
        codes, texts = frame.spellings(column)
        parts = [split_unit(text) for text in texts]
        units = [parse_unit(label) if label else None for _, label in parts]
        stated = {unit for unit in units if unit and unit.measures in DEMAND}
        if stated:
            numerals = [
                numeral if unit in stated else text
                for (numeral, _), unit, text in zip(parts, units, texts, strict=True)
            ]
            frame.rewrite(column, numerals)
        return [(unit, np.array([each == unit for each in units])[codes]) for unit in sorted(stated)]

    def _without_coded_gaps(self, values: Floats, header: str) -> Floats:
        """Some meters write -9999 for a gap. Such a number is a reading if the others in its column come near it."""
        sizes = np.abs(values)
        is_coded = sizes >= min(CODES_FOR_A_GAP)
        is_coded[is_coded] = np.isin(sizes[is_coded], CODES_FOR_A_GAP) | (sizes[is_coded] > LARGEST_READING)
        if not is_coded.any() or np.isnan(values[~is_coded]).all():
            return values
        is_coded &= (values < 10 * min(0, np.nanmin(values[~is_coded]))) | (values > 50 * np.nanmax(sizes[~is_coded]))
        if not is_coded.any():
            return values
        self.coded_gaps.append(f'{values[is_coded][0]:g} in "{header}"')
        return np.where(is_coded, np.nan, values)

    def _default_unit(self) -> Measure | None:
        if self.conventions.unit:
            return UNITS[self.conventions.unit.lower()]
        frame = self.frame
        remarks = " ".join(cell for _, cells in frame.remarks for cell in cells)
        self._refuse_multiplier(remarks)
        file_name = re.sub(r"^[KG]W(?![a-zH])", "", frame.path.name)  # Those are more likely to be initials.
        places = {"its remarks": remarks, "the name of its sheet": frame.sheet.name, "its name": file_name}
        for where, sentence in places.items():
            units = units_in(sentence)
            if len(units) > 1 or (units and units[0].measures not in DEMAND):
                found = " and ".join(symbol(unit) if unit.measures in DEMAND else unit.measures for unit in units)
                raise InputError(
                    f"{frame.path}: there is {found} in {where}. If it is demand, give its unit with --unit."
                )
            if units:
                return units[0]
        return None

    def say(self, *, is_mw_usual: bool) -> None:
        """Tell of each conversion and assumption. gridlib's own wide form is in MW without saying so."""
        path = self.frame.path
        others = [f"{some(names, 3)} from {symbol(unit)}" for unit, names in self.converted.items() if unit != MW]
        if others:
            self.warn(f"{path}: converted to MW: {'; '.join(others)}.")
        if self.unstated and (others or not is_mw_usual):
            self.warn(f"{path}: no unit is stated for {some(self.unstated, 4)}, so MW is assumed (--unit).")
        if self.conventions.unit and UNITS[self.conventions.unit.lower()] not in self.converted:
            self.warn(f"{path}: states its own units, so --unit is not used.")
        if self.coded_gaps:
            self.warn(f"{path}: taken as a code for a missing reading: {some(self.coded_gaps, 3)}.")


def _row_unit(label: str) -> Measure | None:
    unit = parse_unit(label) if label else None
    if unit and unit.measures == "energy/time":
        return Measure("power", unit.size)
    return unit if unit and unit.measures else read_title(f"({label})").unit


def to_mean_power(table: pd.DataFrame, is_energy: Records, hours: Floats, frame: Frame) -> None:
    """Divide each energy by the length of its period, in place. The table is in order of time."""
    values = table.to_numpy(copy=True)
    for feeder in np.flatnonzero(is_energy.any(axis=0)).tolist():
        own = np.flatnonzero(~np.isnan(values[:, feeder]))
        rises = np.diff(values[own, feeder])
        name = f'{frame.path}: the energy of "{table.columns[feeder]}"'
        if len(rises) > LEAST_RISING_READINGS and (rises >= 0).all() and (rises > 0).mean() > 0.9:
            raise InputError(f"{name} only rises, like a meter's register. Give the energy of each period.")
        if len(own) > 1 and len(set(np.diff(own))) == 1 and own[1] - own[0] > 1 and (len(own) > 2 or len(values) > 3):
            raise InputError(f"{name} has a longer step than the other feeders. Put it in a file of its own.")
    table.iloc[:, :] = np.where(is_energy, values / hours[:, None], values)
