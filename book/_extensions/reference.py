"""How docstrings show, in the Python reference and in the code that a chapter includes."""

from __future__ import annotations

import re
from typing import Any

from docutils import nodes

from gridlib.book.listings import without_reference_sections


def _skip_fields(_app: Any, _kind: str, _name: str, member: object, *_: object) -> bool | None:
    """A named tuple's class explains its fields already."""
    return True if (member.__doc__ or "").startswith("Alias for field number") else None


def _escape_equation_number(
    _app: Any, _kind: str, _name: str, _object: object, _options: Any, lines: list[str]
) -> None:
    """Sphinx would take a paragraph that starts with "(2)" for a numbered list."""
    lines[:] = [re.sub(r"^(\s*(?::\w+ \w+: )?)(\(\d+\) )", r"\1\\\2", line) for line in lines]


def _shorten_included_code(_app: Any, page: Any) -> None:
    for listing in page.findall(nodes.literal_block):
        if listing.get("source", "").endswith(".py"):
            listing.rawsource = without_reference_sections(listing.rawsource)
            listing[:] = [nodes.Text(listing.rawsource)]


def setup(app: Any) -> dict[str, bool]:
    """Sphinx calls this."""
    app.connect("autodoc-skip-member", _skip_fields)
    app.connect("autodoc-process-docstring", _escape_equation_number, priority=600)
    app.connect("doctree-read", _shorten_included_code)
    return {"parallel_read_safe": True}
