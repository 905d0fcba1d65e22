"""From the MyST Markdown of a page to the plain Markdown that Jupyter shows."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from textwrap import indent
from types import SimpleNamespace
from typing import Any
from urllib.parse import quote

from gridlib.book.listings import without_reference_sections
from gridlib.paths import PACKAGE

_DIRECTIVE = re.compile(r"```\{([\w-]+)\} *(.*)\n((?::.*\n)*)((?:.*\n)*?)```")
_QUOTED_VALUE = re.compile(r"\{glue:text\}`(\w+)(?::([^`]*))?`")
_CITATION = re.compile(r"\{cite:(\w)\}`(\w+)`")
_LINK = re.compile(r"\]\((?:([^):#]+)\.md)?(?:#([\w-]+))?\)")
_REFERENCE_LINK = re.compile(r"\[([^][]+)\]\(#(gridlib[\w.]+)\)")
_DEFINITION = re.compile(r"^(\S.*)\n: ", re.MULTILINE)
_HEADING = re.compile(r"^#{1,3} (.+)$", re.MULTILINE)


@dataclass(frozen=True)
class Page:
    """A page of the book at `root`, with the values that its prose quotes."""

    path: Path
    root: Path
    quoted: Mapping[str, str]

    def to_plain(self, text: str) -> str:
        """Some of the page's text, with nothing left that only Sphinx understands."""
        text = _DEFINITION.sub(r"**\1** ", text)
        text = _DIRECTIVE.sub(self._directive, text)
        text = _QUOTED_VALUE.sub(self._value, text)
        text = _CITATION.sub(self._citation, text)
        text = re.sub(r"\{term\}`([^`<]+?)( <.*?>)?`", r"\1", text)
        text = re.sub(r'<a href="[^":]*">(.*?)</a>', r"\1", text)  # These lead to files of the built site.
        text = _REFERENCE_LINK.sub(self._reference_link, text)
        return _LINK.sub(self._link, text)

    def _reference_link(self, match: re.Match[str]) -> str:
        """A notebook has no anchor for each function, so the link leads to the page of the reference that lists it."""
        label, name = match.groups()
        for page in sorted(self.root.glob("book/manual/api/*.md")):
            is_listed = re.search(rf":: {re.escape(name)}\b", page.read_text(encoding="utf-8"))
            if is_listed and page.resolve() != self.path.resolve():
                return f"[{label}]({Path(os.path.relpath(page, self.path.parent)).as_posix()})"
        return label

    def _directive(self, match: re.Match[str]) -> str:
        kind, argument, options, body = match.groups()
        match kind:
            case "literalinclude":
                return self._included(argument, dict(re.findall(r":([\w-]+): *(.*)", options)))
            case "exercise":
                return f"### Exercise\n\n{body}"
            case "solution-start":
                return "#### Solution\n"
            case "warning":
                return indent(f"**Warning.** {body}", "> ")
            case "glossary":
                return re.sub(r"^(\S.*)\n  ", r"**\1**: ", body, flags=re.MULTILINE)
            case "bibliography":
                return "\n".join(f"- {_describe(entry)}" for entry in self._references().values())
            case "eval-rst":
                return "\n".join(f"- `help({name!r})`" for name in re.findall(r"^\.\. auto\w+:: (\S+)", body, re.M))
        return body

    def _value(self, match: re.Match[str]) -> str:
        name, spec = match.groups()
        if name not in self.quoted:
            return f"[the value of `{name}`]"
        return format(float(self.quoted[name]), spec) if spec else self.quoted[name]

    def _link(self, match: re.Match[str]) -> str:
        """Jupyter names a heading by its text, with hyphens for spaces, where Sphinx uses a slug."""
        stem, slug = match.groups()
        address = f"{stem}.ipynb" if stem else ""
        target = self.path.parent / f"{stem}.md" if stem else self.path
        if slug and target.exists():
            texts: list[str] = _HEADING.findall(target.read_text(encoding="utf-8"))
            heading = next((text for text in texts if heading_slug(text) == slug), slug)
            address += "#" + quote(heading.replace("`", "").replace(" ", "-"))
        return f"]({address})"

    def _included(self, argument: str, options: dict[str, Any]) -> str:
        from sphinx.directives.code import LiteralIncludeReader

        first, *rest = (self.path.parent / argument).resolve().relative_to(self.root.resolve()).parts
        path = (PACKAGE if first == "gridlib" else self.root / first).joinpath(*rest)
        options |= {"dedent": int(options["dedent"])} if "dedent" in options else {}
        settings: Any = SimpleNamespace(source_encoding="utf-8")
        code, _ = LiteralIncludeReader(str(path), options, settings).read()
        return f"```{options.get('language', 'python')}\n{without_reference_sections(code).rstrip()}\n```"

    def _references(self) -> Any:
        from pybtex.database import parse_file

        return parse_file(self.root / "book" / "references.bib").entries

    def _citation(self, match: re.Match[str]) -> str:
        style, key = match.groups()
        entry = self._references()[key]
        authors = _authors(entry)
        year = entry.fields["year"]
        return f"{authors} ({year})" if style == "t" else f"({authors}, {year})"


def heading_slug(heading: str) -> str:
    """The name by which a page links to a heading."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _authors(entry: Any) -> str:
    first, *others = entry.persons["author"]
    return " ".join(first.last_names).strip("{}") + " et al." * bool(others)


def _describe(entry: Any) -> str:
    title = re.sub(r"[{}\\]", "", entry.fields["title"])
    return f"{_authors(entry)} ({entry.fields['year']}). *{title}*."
