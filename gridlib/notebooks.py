"""The book's pages as plain notebooks, which run wherever gridlib is installed and need nothing of Sphinx."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from gridlib.files.output import make_folder, replacing
from gridlib.files.tables import PathName
from gridlib.paths import PACKAGE, ROOT

__all__ = ["write_notebooks"]

_DIRECTIVE = re.compile(r"```\{([\w-]+)\} *(.*)\n((?::.*\n)*)((?:.*\n)*?)```")
_HEADINGS = {"exercise": "### Exercise\n\n", "solution-start": "#### Solution\n"}


def executed_pages(root: Path) -> list[Path]:
    """The pages that have code."""
    from myst_nb.core.read import is_myst_markdown_notebook

    pages = (page for folder in ("book", "chapters") for page in sorted((root / folder).rglob("*.md")))
    return [page for page in pages if is_myst_markdown_notebook(page.read_text(encoding="utf-8"))]


def write_notebooks(folder: PathName, root: Path = ROOT, executed: Path | None = None) -> list[Path]:
    """Write each page that has code, and return the new files. One that is already there is kept as it is.

    With `executed`, a folder of the same notebooks with their outputs, the prose has its numbers filled in.
    """
    import nbformat
    from myst_nb.core.read import read_myst_markdown_notebook

    written = []
    for page in executed_pages(root):
        name = page.relative_to(root).with_suffix(".ipynb")
        if (target := Path(folder) / name).exists():
            continue
        notebook = read_myst_markdown_notebook(page.read_text(encoding="utf-8"))
        values = _quoted(nbformat.read(executed / name, 4)) if executed and (executed / name).exists() else {}
        notebook.metadata.pop("jupytext", None)
        for number, cell in enumerate(notebook.cells):
            cell.id, cell.metadata = f"cell-{number}", {}
            if cell.cell_type == "markdown":
                cell.source = _plain(cell.source, page, root, values)
        make_folder(target.parent)
        with replacing(target) as scratch:
            scratch.write_text(nbformat.writes(notebook), encoding="utf-8")
        written.append(target)
    return written


def _quoted(notebook: Any) -> dict[str, str]:
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    named = ((output.get("metadata", {}).get("scrapbook", {}).get("name"), output) for output in outputs)
    return {name: next(iter(output["data"].values())).strip("'") for name, output in named if name}


def _plain(text: str, page: Path, root: Path, values: Mapping[str, str]) -> str:
    def directive(match: re.Match[str]) -> str:
        kind, argument, options, body = match.groups()
        if kind == "literalinclude":
            return _included(page, root, argument, dict(re.findall(r":([\w-]+): *(.*)", options)))
        return _HEADINGS.get(kind, "") + body

    def number(match: re.Match[str]) -> str:
        name, spec = match.groups()
        return f"`{name}`" if name not in values else format(float(values[name]), spec) if spec else values[name]

    text = re.sub(r"\{glue:text\}`(\w+)(?::([^`]*))?`", number, _DIRECTIVE.sub(directive, text))
    text = re.sub(r"\{cite:(\w)\}`(\w+)`", lambda match: _citation(root, *match.groups()), text)
    return re.sub(r"\]\(([^):]+)\.md", r"](\1.ipynb", re.sub(r"\{term\}`([^`<]+?)( <.*?>)?`", r"\1", text))


def _included(page: Path, root: Path, argument: str, options: dict[str, Any]) -> str:
    from sphinx.directives.code import LiteralIncludeReader

    first, *rest = (page.parent / argument).resolve().relative_to(root.resolve()).parts
    path = (PACKAGE if first == "gridlib" else root / first).joinpath(*rest)
    options |= {"dedent": int(options["dedent"])} if "dedent" in options else {}
    settings: Any = SimpleNamespace(source_encoding="utf-8")
    code, _ = LiteralIncludeReader(str(path), options, settings).read()
    return f"```{options.get('language', 'python')}\n{code.rstrip()}\n```"


def _citation(root: Path, style: str, key: str) -> str:
    from pybtex.database import parse_file

    entry = parse_file(root / "book" / "references.bib").entries[key]
    first, *others = entry.persons["author"]
    name = " ".join(first.last_names).strip("{}") + " et al." * bool(others)
    return f"{name} ({entry.fields['year']})" if style == "t" else f"({name}, {entry.fields['year']})"
