"""The bytes of a file, unpacked if it is compressed, and never more than a limit."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from gridlib.errors import InputError, some
from gridlib.files.conventions import Warn
from gridlib.files.encodings import decode
from gridlib.files.foreign import refuse_foreign
from gridlib.files.formats import ZIP

MOST_BYTES = 200_000_000
MOST_DEMAND_BYTES = 1_200_000_000
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}


def read_text(path: Path, encoding: str | None, warn: Warn) -> str:
    """A text file, compressed or not."""
    return decode(read_bytes(path), path, encoding, warn)


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    """The content of one file."""
    (_, content), *others = members = read_members(path, most)
    if others:
        raise InputError(f"{path}: holds several files: {some(name.name for name, _ in members)}. Unpack it first.")
    return content


def read_members(path: Path, most: int) -> list[tuple[Path, bytes]]:
    """The name and the content of the file, or of each file in it if it is a zip archive of several."""
    with _reading(path), path.open("rb") as file:
        if path.stat().st_size > most:
            raise _too_large(path, most)
        start = file.peek(8)
        unpack = next((opener for magic, opener in _DECOMPRESSORS.items() if start.startswith(magic)), None)
        content = _read_at_most(unpack(file) if unpack else file, path, most)
        if not content.startswith(ZIP):
            return [(path, content)]
        archive = ZipFile(io.BytesIO(content))
        members = [
            each for each in archive.infolist() if not each.is_dir() and not each.filename.startswith("__MACOSX")
        ]
        if not members or "[Content_Types].xml" in archive.namelist():  # A workbook is a zip archive too.
            return [(path, content)]
        if len(members) > 1:
            refuse_foreign(path)
        if sum(member.file_size for member in members) > most:
            raise _too_large(path, most)
        names = [path / member.filename.lstrip("/") for member in members] if len(members) > 1 else [path]
        return [(name, archive.read(member)) for name, member in zip(names, members, strict=True)]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, RuntimeError, ValueError, BadZipFile, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}.") from error


def _read_at_most(file: IO[bytes], path: Path, most: int) -> bytes:
    content = io.BytesIO()
    while piece := file.read(1 << 24):
        content.write(piece)
        if content.tell() > most:
            raise _too_large(path, most)
    return content.getvalue()


def _too_large(path: Path, most: int) -> InputError:
    return InputError(f"{path}: holds more than the limit of {most // 10**6} MB.")
