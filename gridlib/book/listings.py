"""Source code as a chapter shows it."""

from __future__ import annotations

import re

_SECTIONS = re.compile(r'\n\n( +)(?:Parameters|Attributes|Examples)\n\1-+\n.*?"""', re.DOTALL)


def without_reference_sections(code: str) -> str:
    """Cut each docstring where its list of parameters starts. The Python reference has those lists."""
    shortened = _SECTIONS.sub(r'\n\1"""', code)
    return re.sub(r'^( +""".+(?<!"""))\n +"""$', r'\1"""', shortened, flags=re.MULTILINE)
