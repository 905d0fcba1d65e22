"""The commands of an OpenDSS script, in order, through all the files that it includes.

gridlib follows `Redirect` and `Compile` itself. OpenDSS would run every command in the files, whatever it does.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from gridlib.errors import InputError, did_you_mean
from gridlib.files.content import read_bytes
from gridlib.files.encodings import decode

MOST_COMMANDS = 3_000_000

_QUOTED = r"""\"[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
_WORD = rf"""{_QUOTED}|(?:[^\s,=!/]|/(?!/))+"""
_FIELD = re.compile(rf"(?P<before>[\s,]*)(?:(?P<comment>!|//)|(?:(?P<name>{_WORD})\s*=\s*)?(?P<value>{_WORD})|=)")
_CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}


class Field(NamedTuple):
    """`name=value`, or a value alone. The name is in lower case. `written` is the value with any quotes or brackets."""

    name: str
    written: str

    @property
    def value(self) -> str:
        """The value without its quotes or brackets."""
        closing = _CLOSING.get(self.written[0])
        return self.written[1:].removesuffix(closing).strip() if closing else self.written

    def __str__(self) -> str:
        return f"{self.name}={self.written}" if self.name else self.written


class Command(NamedTuple):
    """`verb` is spelt out, as OpenDSS lists it. `folder` is the one in which it looks for files."""

    verb: str
    fields: list[Field]
    place: str
    folder: Path


def split_fields(line: str) -> list[Field]:
    """The fields of a line, up to any comment."""
    fields = []
    for match in _FIELD.finditer(line):
        if match["comment"] or match["before"].count(",") > 1:  # OpenDSS stops at an empty field too.
            break
        if match["value"]:
            fields.append(Field((match["name"] or "").lower(), match["value"]))
    return fields


def spelt_out(word: str, known: Sequence[str]) -> str | None:
    """OpenDSS takes any beginning of a name for the first name on its list that begins so."""
    matches = [name for name in known if name.lower().startswith(word.lower())]
    return next((name for name in matches if len(name) == len(word)), matches[0] if matches and word else None)


def find_file(name: str, folder: Path) -> Path | None:
    """Most scripts are written on Windows, so a path may have backslashes, and its case may be wrong."""
    path = Path(name) if Path(name).is_absolute() else folder.joinpath(*PureWindowsPath(name).parts)
    found = Path(path.anchor)
    try:
        for part in path.parts[bool(path.anchor) :]:
            alike = () if (found / part).exists() else sorted(found.iterdir())
            found = next((each for each in alike if each.name.lower() == part.lower()), found / part)
        return found if found.exists() else None
    except (OSError, ValueError):
        return None


def lines_of(path: Path) -> list[str]:
    """Text that is not Unicode is nearly always in a comment, so it is not worth a refusal."""
    content = read_bytes(path)
    try:
        text = decode(content, path, None, lambda _: None)
    except InputError:
        text = content.decode("latin-1")
    return re.split(r"\r\n|\r|\n", text.removesuffix("\x1a"))


class Script:
    """`verbs` is OpenDSS's own list of commands, whose order decides what an abbreviation means."""

    def __init__(self, master: Path, verbs: Sequence[str]) -> None:
        self.master = master
        self.verbs = verbs
        self.folder = master.parent
        self.variables: dict[str, Field] = {}
        self.spelling: dict[str, str | None] = {}
        self.count = 0

    def __iter__(self) -> Iterator[Command]:
        return self._commands_in([self.master])

    def _commands_in(self, files: list[Path]) -> Iterator[Command]:
        self.folder = files[-1].parent
        is_in_comment = False
        for number, line in enumerate(lines_of(files[-1]), start=1):
            if is_in_comment or line.lstrip().startswith("/*"):
                is_in_comment = "*/" not in line
                continue
            if fields := split_fields(re.sub(r"^\s*~", "~ ", line)):
                yield from self._follow(self._command(fields, f"{files[-1]}, line {number}"), files)

    def _command(self, fields: list[Field], place: str) -> Command:
        self.count += 1
        if self.count > MOST_COMMANDS:
            raise InputError(f"{place}: the script has more than the limit of {MOST_COMMANDS:,} commands.")
        if self.variables:
            fields = [field._replace(written=self._substituted(field.written)) for field in fields]
        first, *others = fields
        if first.name:  # Such as Line.L1.enabled=no, or a property of the last object.
            target, _, name = first.name.rpartition(".")
            own = [Field(name, first.written), *others]
            return Command(
                "Edit" if target else "More", [Field("", target), *own] if target else own, place, self.folder
            )
        word = first.value.lower()
        if word not in self.spelling:
            self.spelling[word] = spelt_out(word, self.verbs)
        if (verb := self.spelling[word]) is None:
            raise InputError(
                f'{place}: "{first.value[:40]}" is not a command of OpenDSS.{did_you_mean(word, self.verbs)}'
            )
        return Command("More" if verb in ("M", "~") else verb, others, place, self.folder)

    def _substituted(self, written: str) -> str:
        if whole := self.variables.get(written.lower()):
            return whole.written
        return (
            re.sub(r"@\w+", lambda name: self.variables.get(name[0].lower(), Field("", name[0])).value, written) or '""'
        )

    def _follow(self, command: Command, files: list[Path]) -> Iterator[Command]:
        name = command.fields[0].value if command.fields else ""
        if command.verb == "var":
            self.variables |= {field.name: field for field in command.fields}
        elif command.verb == "CD":
            self.folder = find_file(name, self.folder) or self.folder
        elif command.verb in ("Redirect", "Compile"):
            path = find_file(name, self.folder) or find_file(f"{name}.dss", self.folder)
            if path is None or not path.is_file():
                raise InputError(f'{command.place}: there is no file "{name}" in {self.folder}.')
            if any(map(path.samefile, files)) or len(files) > 50:
                raise InputError(f'{command.place}: "{name}" includes itself, or the files are nested too deeply.')
            yield from self._commands_in([*files, path])
            self.folder = command.folder if command.verb == "Redirect" else path.parent
        else:
            for field in command.fields if command.verb == "Set" else ():
                if field.name == "datapath":
                    self.folder = find_file(field.value, self.folder) or self.folder
            yield command
