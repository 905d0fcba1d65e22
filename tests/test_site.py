import shutil
import zipfile

import pytest

from gridlib.book.site import BuildError, build_site
from gridlib.paths import ROOT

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

    def build(prose, code, strict=True):
        (tmp_path / "book" / "index.md").write_text(f"{FRONT}\n# Title\n\n{prose}\n\n```{{code-cell}}\n{code}\n```\n")
        said = []
        build_site(tmp_path / "site", said.append, root=tmp_path, strict=strict)
        return said[0] if strict else said, (tmp_path / "site" / "book" / "index.html").read_text(encoding="utf-8")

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


def test_a_reader_s_build_reports_a_warning_and_goes_on_but_a_strict_one_still_fails(tiny_book):
    prose, code = "See {ref}`nowhere`.", "import warnings; warnings.warn('care' + 'ful')"
    said, page = tiny_book(prose, code, strict=False)
    assert any("careful" in line for line in said)
    assert any("nowhere" in line for line in said)
    assert "careful" not in page
    with pytest.raises(BuildError, match="careful"):
        tiny_book(prose, code)


def test_a_failed_cell_stops_a_reader_s_build_too(tiny_book):
    with pytest.raises(BuildError, match="ZeroDivisionError"):
        tiny_book("", "1 / 0", strict=False)


def test_the_downloads_have_the_values_of_this_build(tiny_book, tmp_path):
    tiny_book("It is {glue:text}`third:.2f`.", "from gridlib import pages\npages.quote(third=1 / 3)")
    assert "It is 0.33." in (tmp_path / "site" / "_sources" / "book" / "index.ipynb").read_text(encoding="utf-8")
    with zipfile.ZipFile(tmp_path / "site" / "notebooks-for-students.zip") as archive:
        assert b"It is 0.33." in archive.read("notebooks-for-students/book/index.ipynb")
