"""Keep the fields of a named tuple out of the reference's list of members. Their class explains them already."""

from __future__ import annotations

from typing import Any


def _skip_fields(_app: Any, _kind: str, _name: str, member: object, *_: object) -> bool | None:
    return True if (member.__doc__ or "").startswith("Alias for field number") else None


def setup(app: Any) -> dict[str, bool]:
    """Sphinx calls this."""
    app.connect("autodoc-skip-member", _skip_fields)
    return {"parallel_read_safe": True}
