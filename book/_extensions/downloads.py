"""Offer each executed page as a notebook. The theme does so only beside a button for a hosted service."""

from __future__ import annotations

from typing import Any


def offer_notebook(app: Any, page: str, _template: str, context: dict[str, Any], _tree: Any) -> None:
    """`gridlib.book.site` writes the notebooks once Sphinx is done."""
    if "kernelspec" in app.env.metadata.get(page, {}):
        context["ipynb_source"] = f"{page}.ipynb"


def setup(app: Any) -> dict[str, bool]:
    """Run before the theme makes its buttons."""
    app.connect("html-page-context", offer_notebook, priority=100)
    return {"parallel_read_safe": True}
