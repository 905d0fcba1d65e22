"""The statements of a MATLAB file, without its comments and its text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gridlib.errors import InputError
from gridlib.files.content import read_text

_TEXT_OR_COMMENT = re.compile(r"""(?<![\w\])}.'])'(?:[^']|'')*'|"[^"]*"|[%#].*""")
_BRACKET = re.compile(r"[\[\]{}()]")
_MARK = re.compile(r"([\[\]{}();,])")
_EQUALS = re.compile(r"(?<![=<>~!])=(?!=)")


class Statement(NamedTuple):
    """One statement, in pieces that keep the number of their line. Inside brackets, ";" ends each row."""

    pieces: list[tuple[int, str]]

    @property
    def line(self) -> int:
        """The line on which it starts."""
        return self.pieces[0][0]

    @property
    def text(self) -> str:
        """The whole of it."""
        return "".join(piece for _, piece in self.pieces).strip()


def statements(path: Path) -> Iterator[Statement]:
    """Each statement of a file. Only comments and text can be other than ASCII, so the encoding does not matter."""
    pieces: list[tuple[int, str]] = []
    brackets = 0
    comments = 0
    for number, line in enumerate(re.split(r"\r\n?|\n", read_text(path, "latin-1", lambda _: None)), start=1):
        comments = max(0, comments + (line.strip() in ("%{", "#{")) - (line.strip() in ("%}", "#}")))
        code, goes_on, _ = _TEXT_OR_COMMENT.sub("", "" if comments else line).partition("...")
        is_plain_row = brackets and not _BRACKET.search(code)
        for piece in [*(re.split("(;)", code) if is_plain_row else _MARK.split(code)), " " if goes_on else ";"]:
            brackets = max(0, brackets + (piece in ("[", "{", "(")) - (piece in ("]", "}", ")")))
            if piece in (";", ",") and not brackets:
                yield from [Statement(pieces)] if pieces else []
                pieces = []
            elif pieces or piece.strip():
                pieces.append((number, piece))
    if brackets:
        raise InputError(f'{path}, line {pieces[0][0]}: the bracket opened here is never closed. Is a "];" missing?')
    yield from [Statement(pieces)] if pieces else []


def assigned_to(text: str) -> list[str]:
    """What a statement gives a value to, such as "k" and "mpc.bus" for `for k = 1:3 mpc.bus(k, 3) = 0`."""
    flat = text
    while (shorter := re.sub(r"\([^()]*\)|\{[^{}]*\}", "", flat)) != flat:
        flat = shorter
    flat = re.sub(r"\s*\.\s*(?=[A-Za-z=])", ".", flat)
    targets = re.findall(r"([A-Za-z][\w.]*)(?:\+\+|--)", flat)
    for before in _EQUALS.split(flat)[:-1]:
        before = before.rstrip(" \t+-*/^")
        several = before.rpartition("[")[2] if before.endswith("]") else "".join(before.split()[-1:])
        targets += re.findall(r"[A-Za-z][\w.]*", several)
    return [target.rstrip(".") for target in targets]
