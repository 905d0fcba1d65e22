"""The book's pages as plain notebooks, which run wherever gridlib is installed and need nothing of Sphinx."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridlib.book.plain_markdown import Page
from gridlib.book.quotes import quoted_in, read_quoted
from gridlib.files.output import make_folder, replacing
from gridlib.files.tables import PathName
from gridlib.paths import ROOT

__all__ = ["write_notebooks"]

INSTALLING = (
    "*This notebook is a page of the book Keeping the Lights On. To run it, install the book's package: in a copy of "
    'its repository, run `pip install ".[lab]"`. (The name `gridlib` on PyPI is unrelated.) The links lead to the '
    "other notebooks, which `gridlib notebooks DIR` writes. The numbers in the text come from the book's own run, and "
    "do not follow your changes.*"
)
_SOLUTION_EDGE = re.compile(r"(```\{solution-(?:start|end)\}.*\n(?::.*\n)*```)")


def all_pages(root: Path) -> list[Path]:
    """Every page of the book."""
    return [page for folder in ("book", "chapters") for page in sorted((root / folder).rglob("*.md"))]


def executed_pages(root: Path) -> list[Path]:
    """The pages that have code."""
    from myst_nb.core.read import is_myst_markdown_notebook

    return [page for page in all_pages(root) if is_myst_markdown_notebook(page.read_text(encoding="utf-8"))]


def write_notebooks(
    folder: PathName, root: Path = ROOT, executed: Path | None = None, *, solutions: bool = True
) -> list[Path]:
    """Write each page, and return the new files. One that is already there is kept as it is.

    Without `solutions`, each exercise is followed by an empty cell. The numbers in the prose are those on record
    in `book/quoted.json`, or those in `executed`, a folder of the same notebooks with their outputs.
    """
    import nbformat

    written = []
    on_record = read_quoted(root)
    for path in all_pages(root):
        name = path.relative_to(root)
        if (target := Path(folder) / name.with_suffix(".ipynb")).exists():
            continue
        quoted = on_record.get(name.as_posix(), {})
        if executed and (run := executed / name.with_suffix(".ipynb")).exists():
            quoted = quoted | quoted_in(nbformat.read(run, 4))
        notebook = _to_notebook(Page(path, root, quoted), solutions=solutions)
        make_folder(target.parent)
        with replacing(target) as scratch:
            scratch.write_text(nbformat.writes(notebook), encoding="utf-8")
        written.append(target)
    return written


def _to_notebook(page: Page, *, solutions: bool) -> Any:
    from myst_nb.core.read import read_myst_markdown_notebook
    from nbformat.v4 import new_code_cell, new_markdown_cell

    notebook = read_myst_markdown_notebook(page.path.read_text(encoding="utf-8"))
    has_code = any(cell.cell_type == "code" for cell in notebook.cells)
    parts = _parts(notebook.cells)
    cells = [new_markdown_cell(INSTALLING)] if has_code else []
    for kind, text in parts if solutions else _without_solutions(parts):
        if kind == "code":
            cells.append(new_code_cell(text))
        elif prose := page.to_plain(text).strip():
            cells.append(new_markdown_cell(prose))
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    notebook.cells = cells
    notebook.metadata.pop("jupytext", None)
    return notebook


def _parts(cells: list[Any]) -> Iterator[tuple[str, str]]:
    """Each cell's kind and text. A caption follows its cell, and each edge of a solution stands alone."""
    for cell in cells:
        if cell.cell_type == "markdown":
            yield from (("markdown", text) for text in _SOLUTION_EDGE.split(cell.source))
            continue
        yield "code", cell.source
        if caption := cell.metadata.get("mystnb", {}).get("figure", {}).get("caption"):
            yield "markdown", f"**Figure.** {caption}"


def _without_solutions(parts: Iterator[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    in_solution = False
    for kind, text in parts:
        if text.startswith("```{solution-start}"):
            in_solution = True
            yield "code", "# Your answer"
        elif text.startswith("```{solution-end}"):
            in_solution = False
        elif not in_solution:
            yield kind, text
