"""Run the code of every released page on today's package, since readers have saved those pages as notebooks.

python scripts/run_released_pages.py            every page: about ten minutes
python scripts/run_released_pages.py blocks     the pages whose path has this word

The pages' `assert` statements are turned off, because a later version may correct a result.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from myst_nb.core.read import is_myst_markdown_notebook, read_myst_markdown_notebook
from record_release import ROOT, unpack

PAGES_AT_ONCE = 2
RUN_CELLS = """
import json, sys
from IPython.display import display
import matplotlib.pyplot as plt

variables = {"__name__": "__main__", "display": display}
for number, cell in enumerate(json.load(sys.stdin), start=1):
    exec(compile(cell, f"cell {number}", "exec", optimize=1), variables)
    plt.close("all")
"""


def run_page(page: Path) -> str:
    """Run a page's cells in a new process. Returns the error, or nothing if it ran."""
    notebook = read_myst_markdown_notebook(page.read_text(encoding="utf-8"))
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    with TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-c", RUN_CELLS],
            input=json.dumps(cells),
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "Agg"},
            capture_output=True,
            text=True,
            check=False,
        )
    return done.stderr or f"exit status {done.returncode}" if done.returncode else ""


def main() -> None:
    """Each folder in `tests/released` is named for a released commit."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("word", nargs="?", default="")
    word = parser.parse_args().word
    failures = 0
    for release in sorted((ROOT / "tests" / "released").iterdir()):
        with TemporaryDirectory() as folder, ThreadPoolExecutor(PAGES_AT_ONCE) as pool:
            unpack(release.name, Path(folder))
            pages = {
                page.relative_to(folder).as_posix(): page
                for part in ("book", "chapters")
                for page in sorted((Path(folder) / part).rglob("*.md"))
                if is_myst_markdown_notebook(page.read_text(encoding="utf-8"))
            }
            names = [name for name in pages if word in name]
            if not names:
                sys.exit(f'No page of {release.name} has "{word}" in its path.')
            for name, error in zip(names, pool.map(run_page, map(pages.__getitem__, names)), strict=True):
                print(f"{release.name} {name}: {f'FAILED{os.linesep}{error}' if error else 'runs'}", flush=True)
                failures += bool(error)
    sys.exit(f"{failures} pages failed." if failures else 0)


if __name__ == "__main__":
    main()
