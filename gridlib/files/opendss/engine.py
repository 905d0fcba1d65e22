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
MADE_BLANK = {"loadshape", "growthshape", "spectrum", "xycurve", "generator", "pvsystem", "storage"}
"""Objects that others may refer to by name."""
METER_PROPERTIES = ("element", "terminal", "enabled")
OPTIONS_PASSED_ON = ("defaultbasefrequency", "basefrequency", "earthmodel")
DEFINED_TWICE = 266

_FILE_IN_VALUE = re.compile(r"""\b(file|sngfile|dblfile)\s*=\s*("[^"]*"|'[^']*'|[^\s,)\]}"']+)""", re.IGNORECASE)


def words_of(error: Exception) -> str:
    """An error of the engine's, on one line."""
    return " ".join(str(error.args[-1]).split())


def _refuse_what_would_crash(kind: str, fields: list[Field], place: str) -> None:
    """The engine does not check these, and would take the whole process down."""
    for position, field in enumerate(fields):
        is_terminal = field.name.endswith("term") or (not field.name and position in (1, 3))
        if kind in DEVICES and is_terminal and re.fullmatch(r"-[\d.]+|0*\.?0*", field.value):
            raise InputError(f"{place}: the terminal is {field.value}, but terminals count from 1.")
        if field.name == "windings" and re.fullmatch(r"-[\d.]+|0*1?", field.value):
            raise InputError(f"{place}: windings is {field.value}, but must be at least 2.")


class Engine:
    """One circuit, with what was passed over on the way. The names of objects are "class.name", in lower case."""

    def __init__(self) -> None:
        try:
            import dss
        except ImportError:
            advice = 'In the project\'s folder, run: pip install ".[opendss]"'
            raise InputError(f"an OpenDSS circuit needs the package dss-python. {advice}") from None
        self.failure = dss.DSSException
        may_change_folder = dss.DSS.AllowChangeDir
        dss.DSS.AllowChangeDir = False  # A new engine would go back to the folder in which the process began.
        self.dss = dss.DSS.NewContext()
        dss.DSS.AllowChangeDir = may_change_folder
        self.classes = {"circuit", *(name.lower() for name in self.dss.Classes)}
        self.skipped_commands: Counter[str] = Counter()
        self._forget_circuit()

    def _forget_circuit(self) -> None:
        self.active = ""
        self.defined: dict[str, None] = {}
        self.never_defined: list[str] = []
        self.has_wires: dict[str, bool] = {}
        self.is_blown: dict[str, bool] = {}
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
        if bare := [line for line, has_wires in self.has_wires.items() if not has_wires]:
            raise InputError(f"{master}: these lines have a spacing, but no wires: {some(bare)}.")
        return self.dss.ActiveCircuit

    def work_out_impedances(self, warn: Warn) -> bool:
        """The engine does that only for a power flow. False if it cannot."""
        try:
            self.dss.Text.Command = "CalcVoltageBases"
        except self.failure as error:
            warn(f"the lines' impedances are not used, because OpenDSS says: {words_of(error)}")
            return False
        return True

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
        if self.never_defined:
            warn(f"these objects are not defined, so the commands for them do nothing: {some(self.never_defined)}.")
        if self.missing_files:
            warn(f"these files of coordinates are not there: {some(self.missing_files)}.")

    def _obey(self, command: Command) -> None:
        verb = command.verb
        if verb == "BatchEdit":
            for target in self._matching(command):
                self._apply("Edit", target, command.fields[1:], command)
        elif verb in ("New", "Edit", "Select", "Enable", "Disable", "Open", "Close"):
            target = self._target(command.fields[0].value if command.fields else "", command)
            self.active = "vsource.source" if target.startswith("circuit.") else target
            for each in self._of_class(target) if target.endswith(".*") else [target]:
                self._apply(verb, each, command.fields[1:], command)
        elif verb == "Remove":
            raise InputError(f"{command.place}: gridlib cannot follow Remove. Disable the element instead.")
        elif verb == "More":
            if not self.active:
                raise InputError(f"{command.place}: goes on with an object, but none has been named.")
            self._apply("Edit", self.active, command.fields, command)
        elif verb in ("Clear", "ClearAll"):
            self.dss.Text.Command = "clear"
            self._forget_circuit()
        elif verb == "Set":
            self._set(command)
        elif verb in ("Buscoords", "LatLongCoords", "SetBusXY"):
            self._place_buses(command)
        else:
            self.skipped_commands[verb] += 1
            if verb == "?" and command.fields:
                self.active = command.fields[0].value.lower().rpartition(".")[0] or self.active

    def _of_class(self, target: str) -> list[str]:
        return [name for name in self.defined if name.partition(".")[0] == target.partition(".")[0]]

    def _matching(self, command: Command) -> list[str]:
        written = command.fields[0].value if command.fields else ""
        names = self._of_class(self._target(written, command))
        try:
            return [
                name for name in names if re.search(written.partition(".")[2], name.partition(".")[2], re.IGNORECASE)
            ]
        except re.error as error:
            raise InputError(f'{command.place}: "{written}" does not end in a regular expression: {error}.') from None

    def _target(self, written: str, command: Command) -> str:
        written = written.lower()
        kind, _, name = written.partition(".") if "." in written else (self.active.partition(".")[0], ".", written)
        if kind not in self.classes or not name or '"' in name:
            hint = did_you_mean(kind, self.classes) if kind not in self.classes else ""
            raise InputError(f'{command.place}: "{written}" must be a class and a name, such as Line.L1.{hint}')
        return f"{kind}.{name}"

    def _apply(self, verb: str, target: str, fields: list[Field], command: Command) -> None:
        kind = target.partition(".")[0]
        if verb == "New":
            self.defined[target] = None
        if target not in self.defined and kind in (*BRANCHES, *DEVICES, "load", "energymeter"):
            self.never_defined.append(f"{target} ({command.place})")
        elif kind == "energymeter":
            self._note_meter(verb, target, fields)
        elif kind in PASSED_ON:
            _refuse_what_would_crash(kind, fields, command.place)
            self._note_wires(target, fields)
            # A fuse's Action corrupts the engine's memory, so it is kept here instead.
            actions = [field for field in fields if kind == "fuse" and field.name[:1] == "a"]
            if actions:
                self.is_blown[target] = actions[-1].value.lower().startswith("o")
            written = (self._with_full_paths(str(field), command) for field in fields if field not in actions)
            self._send(verb, target, " ".join(written))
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

    def _note_wires(self, target: str, fields: list[Field]) -> None:
        for field in fields if target.startswith("line.") else ():
            if field.name.startswith("sp"):
                self.has_wires.setdefault(target, False)
            elif field.name.startswith(("wi", "cn", "ts", "cond")):
                self.has_wires[target] = True

    def _note_meter(self, verb: str, target: str, fields: list[Field]) -> None:
        meter = self.meters.setdefault(target, {})
        given = {"enabled": "yes" if verb == "Enable" else "no"} if verb in ("Enable", "Disable") else {}
        name = ""
        for field in fields:
            following = {"": "element", "element": "terminal"}.get(name, "action")
            name = (spelt_out(field.name, METER_PROPERTIES) or field.name) if field.name else following
            if name in METER_PROPERTIES:
                given[name] = field.value.lower()
            elif name == "like":
                given |= self.meters.get(f"energymeter.{field.value.lower()}", {})
            else:
                self.unused_options[f"{name} of a meter"] = None
        meter.update(given)

    def _set(self, command: Command) -> None:
        for field in command.fields:
            if len(field.name) > len("default") and (name := spelt_out(field.name, OPTIONS_PASSED_ON)):
                self.dss.Text.Command = f"set {name}={field.written}"
            elif field.name in ("object", "element"):
                self.active = self._target(field.value, command)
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
                self.xy[given["bus"].lower().partition(".")[0]] = x, y
            except (KeyError, ValueError):
                if fields:
                    self.unused_options[f"the row of coordinates at {place}"] = None
