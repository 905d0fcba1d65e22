import re
import shutil

import nbformat
import pytest

from gridlib.notebooks import write_notebooks
from gridlib.paths import ROOT
from gridlib.site import BuildError, build_site

FRONT = """---
jupytext: {text_representation: {format_name: myst}}
kernelspec: {name: python3, display_name: Python 3}
---
"""


@pytest.fixture
def tiny_book(tmp_path):
    """The real configuration, around one page."""
    shutil.copy(ROOT / "_config.yml", tmp_path)
    shutil.copytree(ROOT / "book", tmp_path / "book", ignore=shutil.ignore_patterns("*.md"))
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: book/index\n")
    for name in ("data/number.txt", "gridlib/code.txt"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text("2")

    def build(prose, code):
        (tmp_path / "book" / "index.md").write_text(f"{FRONT}\n# Title\n\n{prose}\n\n```{{code-cell}}\n{code}\n```\n")
        said = []
        build_site(tmp_path / "site", said.append, root=tmp_path)
        return said[0], (tmp_path / "site" / "book" / "index.html").read_text(encoding="utf-8")

    return build


def test_a_page_runs_again_when_data_or_code_changes_but_not_when_prose_does(tiny_book, tmp_path):
    code = "from pathlib import Path\nprint(1111 * int(Path('../data/number.txt').read_text()))"
    said, page = tiny_book("First $x^2$.", code)
    assert (said, "2222" in page) == ("Running 1 page", True)
    assert "unpkg" not in page
    assert "cdn." not in page
    said, page = tiny_book("Second.", code)
    assert (said, "Second." in page, "2222" in page) == ("Every page is up to date in the cache", True, True)
    (tmp_path / "data" / "number.txt").write_text("3")
    assert "3333" in tiny_book("Second.", code)[1]
    (tmp_path / "gridlib" / "code.txt").write_text("changed")
    assert tiny_book("Second.", code)[0] == "Running 1 page"


@pytest.mark.parametrize(
    ("prose", "code", "message"),
    [
        ("", "1 / 0", "ZeroDivisionError"),
        ("", "import warnings; warnings.warn('careful')", "(?s)this cell warned.*careful"),
        ("See {ref}`nowhere`.", "1", r"book.index.md.*nowhere"),
    ],
)
def test_a_failed_cell_or_any_warning_stops_the_build_every_time(tiny_book, prose, code, message):
    for _ in range(2):
        with pytest.raises(BuildError, match=message):
            tiny_book(prose, code)


def test_the_notebooks_have_no_directive_left_and_a_student_s_edits_are_kept(tmp_path):
    written = write_notebooks(tmp_path)
    assert {path.stem for path in written} >= {path.stem for path in (ROOT / "chapters").rglob("*.md")}
    for path in written:
        prose = "".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")
        assert not re.search(r"```\{|\{(glue:text|cite:.|term)\}`\w+[:`]", prose), path
    assert "def add_kkt" in (tmp_path / "chapters" / "blackstart" / "bilevel.ipynb").read_text(encoding="utf-8")
    written[0].write_text("mine")
    assert (write_notebooks(tmp_path), written[0].read_text()) == ([], "mine")
