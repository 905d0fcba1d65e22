"""OpenDSS's own engine builds the circuit, from only those commands that define it.

Some objects can load a library of code or write a file, through one of their properties. None of those matters to
reliability, so the engine never sees their properties.
"""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import Any

from gridlib.errors import InputError, did_you_mean, some
from gridlib.files.conventions import Warn
from gridlib.files.opendss.script import Command, Field, Script, find_file, lines_of, spelt_out, split_fields

BRANCHES = ("line", "transformer", "autotrans", "reactor", "capacitor")
DEVICES = ("fuse", "recloser", "relay", "swtcontrol")
LIBRARIES = ("linecode", "linegeometry", "linespacing", "wiredata", "cndata", "tsdata", "xfmrcode", "tcc_curve")
PASSED_ON = {"circuit", "vsource", "load", *BRANCHES, *DEVICES, *LIBRARIES}
MADE_BLANK = {"loadshape", "growthshape", "spectrum", "generator", "pvsystem", "storage"}
"""Objects that others may refer to by name."""
METER_PROPERTIES = ("element", "terminal", "enabled")
OPTIONS_PASSED_ON = ("defaultbasefrequency", "basefrequency", "earthmodel")
DEFINED_TWICE = 266

_FILE_IN_VALUE = re.compile(r"""\b(file|sngfile|dblfile)\s*=\s*("[^"]*"|'[^']*'|[^\s,)\]}"']+)""", re.IGNORECASE)


def words_of(error: Exception) -> str:
    """An error of the engine's, on one line."""
    return " ".join(str(error.args[-1]).split())


class Engine:
    """One circuit, with what was passed over on the way. The names of objects are "class.name", in lower case."""

    def __init__(self) -> None:
        try:
            import dss
        except ImportError:
            advice = 'In the project\'s folder, run: pip install ".[opendss]"'
            raise InputError(f"an OpenDSS circuit needs the package dss-python. {advice}") from None
        self.failure = dss.DSSException
        self.dss = dss.DSS.NewContext()
        self.classes = {"circuit", *(name.lower() for name in self.dss.Classes)}
        self.skipped_commands: Counter[str] = Counter()
        self._forget_circuit()

    def _forget_circuit(self) -> None:
        self.active = ""
        self.unused: dict[str, None] = {}
        self.unused_options: dict[str, None] = {}
        self.defined_twice: list[str] = []
        self.missing_files: list[str] = []
        self.meters: dict[str, dict[str, str]] = {}
        self.xy: dict[str, tuple[float, float]] = {}

    def run(self, master: Path) -> Any:
        """The circuit that a script builds."""
        executive = self.dss.Executive
        for command in Script(master, [executive.Command(n + 1) for n in range(executive.NumCommands)]):
            try:
                self._obey(command)
            except self.failure as error:
                raise InputError(f"{command.place}: OpenDSS says: {words_of(error)}") from None
        if not self.dss.NumCircuits:
            raise InputError(f"{master}: defines no circuit. Give the master file, which has `New Circuit`.")
        return self.dss.ActiveCircuit

    def say_what_was_passed_over(self, warn: Warn) -> None:
        """One line for each kind."""
        if self.skipped_commands:
            warn(f"these commands are skipped: {some(self.skipped_commands, 20)}.")
        if self.unused_options:
            warn(f"these options are not used: {some(self.unused_options, 20)}.")
        if counts := Counter(name.partition(".")[0] for name in self.unused):
            warn(f"these objects are not used: {some((f'{count} {kind}' for kind, count in counts.items()), 30)}.")
        if self.defined_twice:
            warn(f"a second definition edits the first, for: {some(self.defined_twice)}.")
        if self.missing_files:
            warn(f"these files of coordinates are not there: {some(self.missing_files)}.")

    def _obey(self, command: Command) -> None:
        verb = command.verb
        if verb in ("New", "Edit", "Select", "Enable", "Disable", "Open", "Close", "BatchEdit"):
            target = self._target(command)
            self.active = "vsource.source" if target.startswith("circuit.") else target
            self._apply(verb, target, command.fields[1:], command)
        elif verb == "More":
            if not self.active:
                raise InputError(f"{command.place}: goes on with an object, but none has been named.")
            self._apply("Edit", self.active, command.fields, command)
        elif verb in ("Clear", "ClearAll"):
            self.dss.Text.Command = "clear"
            self._forget_circuit()
        elif verb == "Set":
            self._set(command.fields)
        elif verb in ("Buscoords", "LatLongCoords", "SetBusXY"):
            self._place_buses(command)
        else:
            self.skipped_commands[verb] += 1

    def _target(self, command: Command) -> str:
        written = command.fields[0].value.lower() if command.fields else ""
        kind, _, name = written.partition(".") if "." in written else (self.active.partition(".")[0], ".", written)
        if kind not in self.classes or not name or '"' in name:
            hint = did_you_mean(kind, self.classes) if kind not in self.classes else ""
            raise InputError(f'{command.place}: "{written}" must be a class and a name, such as Line.L1.{hint}')
        return f"{kind}.{name}"

    def _apply(self, verb: str, target: str, fields: list[Field], command: Command) -> None:
        kind = target.partition(".")[0]
        if kind == "energymeter":
            self._note_meter(verb, target, fields)
        elif kind in PASSED_ON:
            self._send(verb, target, " ".join(self._with_full_paths(str(field), command) for field in fields))
        elif verb == "New":
            self.unused[target] = None
            if kind in MADE_BLANK:
                self._send(verb, target, "")

    def _send(self, verb: str, target: str, properties: str) -> None:
        try:
            self.dss.Text.Command = f'{verb} "{target}" {properties}'
        except self.failure as error:
            if error.args[0] != DEFINED_TWICE:
                raise
            self.defined_twice.append(target)
            self.dss.Text.Command = f'Edit "{target}" {properties}'

    def _with_full_paths(self, text: str, command: Command) -> str:
        """An array can be read from a file, which the engine would look for in the wrong folder."""

        def found(match: re.Match[str]) -> str:
            name = match[2].strip("\"'")
            if (path := find_file(name, command.folder)) is None or not path.is_file():
                raise InputError(f'{command.place}: there is no file "{name}" in {command.folder}.')
            return f'{match[1]}="{path.resolve()}"'

        return _FILE_IN_VALUE.sub(found, text)

    def _note_meter(self, verb: str, target: str, fields: list[Field]) -> None:
        if verb == "New":
            self.meters.setdefault(target, {})
        meters = (
            list(self.meters.values())
            if verb == "BatchEdit" or target.endswith(".*")
            else [self.meters.get(target, {})]
        )
        given = {"enabled": "yes" if verb == "Enable" else "no"} if verb in ("Enable", "Disable") else {}
        name = ""
        for field in fields:
            following = {"": "element", "element": "terminal"}.get(name, "action")
            name = (spelt_out(field.name, METER_PROPERTIES) or field.name) if field.name else following
            if name in METER_PROPERTIES:
                given[name] = field.value.lower()
            else:
                self.unused_options[f"{name} of a meter"] = None
        for meter in meters:
            meter.update(given)

    def _set(self, fields: list[Field]) -> None:
        for field in fields:
            if len(field.name) > len("default") and (name := spelt_out(field.name, OPTIONS_PASSED_ON)):
                self.dss.Text.Command = f"set {name}={field.written}"
            else:
                self.unused_options[field.name or field.value] = None

    def _place_buses(self, command: Command) -> None:
        rows = [(command.place, command.fields)]
        if command.verb != "SetBusXY":
            name = command.fields[0].value if command.fields else ""
            if (path := find_file(name, command.folder)) is None or not path.is_file():
                self.missing_files.append(name)
                return
            rows = [
                (f"{path}, line {number}", split_fields(line)) for number, line in enumerate(lines_of(path), start=1)
            ]
        for place, fields in rows:
            given = {field.name or key: field.value for key, field in zip(("bus", "x", "y"), fields, strict=False)}
            try:
                x, y = (float(given[key]) for key in ("yx" if command.verb == "LatLongCoords" else "xy"))
                self.xy[given["bus"].lower()] = x, y
            except (KeyError, ValueError):
                if fields:
                    self.unused_options[f"the row of coordinates at {place}"] = None
