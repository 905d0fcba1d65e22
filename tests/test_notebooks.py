import re
import subprocess
import sys
from urllib.parse import unquote

import nbformat
import pytest

from gridlib.book.notebooks import all_pages, write_notebooks
from gridlib.paths import ROOT


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebooks")
    write_notebooks(folder / "whole")
    write_notebooks(folder / "student", solutions=False)
    return folder


def text_of(path, kind="markdown"):
    return "\n\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == kind)


def pairs(folder, copy="whole"):
    """Each page's text, with its notebook's path."""
    pages = all_pages(ROOT)
    return [(p.read_text(encoding="utf-8"), folder / copy / p.relative_to(ROOT).with_suffix(".ipynb")) for p in pages]


def test_no_directive_is_left_and_every_quoted_number_has_its_value(folder):
    for _, path in pairs(folder):
        nbformat.validate(nbformat.read(path, 4))
        assert not re.search(
            r"```\{|\{(glue:text|cite:.|term|numref)\}`(?!name)|the value of `(?!name)", text_of(path)
        ), path
    assert "def add_kkt" in text_of(folder / "whole/chapters/blackstart/bilevel.ipynb")
    assert "On average it sheds 38.0 % of the load" in text_of(folder / "whole/chapters/relays/by-hand.ipynb")


def test_every_caption_is_kept_and_every_notebook_with_code_says_how_to_install(folder):
    for page, path in pairs(folder):
        prose = text_of(path)
        assert prose.count("**Figure.** ") == len(re.findall(r"^ +caption: ", page, re.MULTILINE)), path
        assert ("install the book's package" in prose) == ("{code-cell}" in page), path


@pytest.mark.parametrize("copy", ["whole", "student"])
def test_every_link_leads_to_a_notebook_and_to_one_of_its_headings(folder, copy):
    links = [(path, link) for _, path in pairs(folder, copy) for link in re.findall(r"\]\(([^):\s]+)\)", text_of(path))]
    assert len(links) > 100
    for path, link in links:
        name, _, heading = link.partition("#")
        headings = re.findall(r"^#+ (.+)$", text_of(path.parent / name if name else path), re.MULTILINE)
        assert not heading or unquote(heading) in [h.replace("`", "").replace(" ", "-") for h in headings], (path, link)


def test_a_student_s_copy_has_every_exercise_and_no_solution(folder):
    for page, path in pairs(folder, "student"):
        assert text_of(path).count("### Exercise\n") == page.count("```{exercise}"), path
        assert text_of(path, "code").count("# Your answer") == page.count("```{solution-start}"), path
        assert "#### Solution" not in text_of(path)
    whole, student = (text_of(folder / copy / "chapters/blackstart/bilevel.ipynb") for copy in ("whole", "student"))
    assert ("since the multiplier is now" in whole, "since the multiplier is now" in student) == (True, False)


def test_a_student_s_copy_needs_no_name_that_a_solution_defined(folder):
    ruff = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select", "F821", folder / "student"]
    done = subprocess.run(ruff, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def test_a_student_s_edits_are_kept(gridlib, tmp_path):
    assert gridlib("notebooks", "mine", "--no-solutions").status == 0
    edited = tmp_path / "mine/chapters/relays/design.ipynb"
    assert "# Your answer" in edited.read_text(encoding="utf-8")
    edited.write_text("mine")
    assert (gridlib("notebooks", "mine").out, edited.read_text()) == ("Wrote 0 notebooks under mine.\n", "mine")
