"""From bytes to text. Unicode shows itself, but one old code page cannot be told from another."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

from gridlib.errors import InputError
from gridlib.files.conventions import Warn
from gridlib.files.foreign import refuse_foreign

OTHER_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "gb18030", "big5", "cp932", "cp949")
WORDS_CHECKED = 200
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
_WORD = re.compile(rb"[\w\x80-\xff]+")
_ACCENTED = "À-ÖØ-öø-ÿŠšŽžŒœ"
_SIGNS = "°²³µ€£§ºª·\u00b4«»¼½\u00a0\u00d7\u2013\u2014\u2018\u2019\u201c\u201d\u2026"
_WESTERN = re.compile(rf"[{_SIGNS}]?(?:[\w\u2019{_ACCENTED}]|[{_SIGNS}](?![{_ACCENTED}]))*", re.ASCII)
_FOREIGN = re.compile(rf"[{_ACCENTED}]{{4}}|^[^a-zA-Z]*[^\x00-\x7f]{{2}}[^a-zA-Z]*$")


def decode(content: bytes, path: Path, encoding: str | None, warn: Warn) -> str:
    """Text in Unicode, in the encoding given, or in Windows-1252 if it then looks like a western language."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        unicode = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        unicode = "utf-16"
    elif 10 * content[:200].count(0) > len(content[:200]):
        unicode = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    else:
        unicode = "utf-8-sig"
    text = _attempt(content, unicode)
    if text is None and (unicode != "utf-8-sig" or b"\x00" in content):
        refuse_foreign(path)
        raise InputError(f"{path}: is neither a workbook nor Parquet, and has bytes that text cannot have.")
    if text is None:
        text = _in_code_page(content, path, encoding, warn)
    return text.rstrip("\x1a")


def _attempt(content: bytes, encoding: str) -> str | None:
    with suppress(UnicodeError):
        text = content.decode(encoding)
        return None if "\x00" in text else text
    return None


def _in_code_page(content: bytes, path: Path, encoding: str | None, warn: Warn) -> str:
    text = _attempt(content, encoding or "cp1252")
    if encoding:
        if text is None:
            raise InputError(f"{path}: is not text in {encoding}. Give another --encoding.")
        return text
    words = _words_beyond_ascii(content)
    if text is not None and all(_looks_western(word.decode("cp1252")) for word in words):
        example = words[0].decode("cp1252")
        warn(f'{path}: is read as Windows-1252, which gives "{example}". If that is wrong, give --encoding.')
        return text
    refuse_foreign(path)
    word = max(words, key=len)[:24]
    readings = [f'{name} gives "{text}"' for name in ("cp1252", *OTHER_CODE_PAGES) if (text := _attempt(word, name))]
    raise InputError(
        f"{path}: is not in UTF-8, and its code page is not certain. Save it as UTF-8, or name it with --encoding. "
        f"For one of its words, {', '.join(readings) or 'no usual one gives any text'}."
    )


def _words_beyond_ascii(content: bytes) -> list[bytes]:
    words = []
    for byte in islice(_NOT_ASCII.finditer(content), WORDS_CHECKED):
        nearby = _WORD.finditer(content, max(0, byte.start() - 40), byte.end() + 40)
        words.append(next(word[0] for word in nearby if word.end() > byte.start()))
    return words


def _looks_western(word: str) -> bool:
    """Western words have a few accents among plain letters. Other scripts turn into runs of accents and signs."""
    return bool(_WESTERN.fullmatch(word)) and not _FOREIGN.search(word)
