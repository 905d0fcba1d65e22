"""The numbers that each page's prose quotes from its run.

A build collects them. A copy is kept in `book/quoted.json`, so that notebooks can be written without a build.
`make quotes` renews that copy, and `make browser` fails if it is out of date.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

QUOTED_FILE = Path("book") / "quoted.json"


def quoted_in(notebook: Any) -> dict[str, str]:
    """What an executed notebook passed to `pages.quote`, by name."""
    values = {}
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            if name := output.get("metadata", {}).get("scrapbook", {}).get("name"):
                values[name] = next(iter(output["data"].values())).strip("'")
    return values


def read_quoted(root: Path) -> dict[str, dict[str, str]]:
    """The values on record, by page and name."""
    path = root / QUOTED_FILE
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def write_quoted(root: Path, values: Mapping[str, Mapping[str, str]]) -> None:
    """Record the values of the pages that quote any."""
    text = json.dumps({page: own for page, own in values.items() if own}, indent=1, sort_keys=True)
    (root / QUOTED_FILE).write_text(text + "\n", encoding="utf-8")
