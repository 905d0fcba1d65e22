"""Prove that a plain `pip install` works outside the checkout: from a wheel built here, and from a git URL.

python scripts/check_install.py            both, each with the whole ledger and the book: about half an hour
python scripts/check_install.py --quick    the wheel, with one table, and a book of one page
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent
ONLY_ONE_PAGE = """
from pathlib import Path
from gridlib.paths import PACKAGE, ROOT
assert ROOT.is_relative_to(PACKAGE) and (PACKAGE / "py.typed").exists()
for line in (ROOT / "_toc.yml").read_text(encoding="utf-8").splitlines():
    assert "file:" not in line or (ROOT / (line.split()[-1] + ".md")).exists(), line
for page in [*ROOT.glob("book/**/*.md"), *ROOT.glob("chapters/**/*.md")]:
    page.unlink()
(ROOT / "_toc.yml").write_text("format: jb-book\\nroot: book/index\\n")
front = "---\\njupytext: {text_representation: {format_name: myst}}\\n"
front += "kernelspec: {name: python3, display_name: P}\\n---\\n"
(ROOT / "book" / "index.md").write_text(front + "# One\\n\\n```{code-cell}\\nimport gridlib.pages\\n```\\n")
"""


def check(source: str, folder: Path, *, quick: bool) -> None:
    """Install into a new environment, and run the commands from an empty folder."""
    print(f"Installing {source}", flush=True)
    venv.create(folder / "env", with_pip=True)
    tools = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(tool: str, *arguments: str) -> None:
        subprocess.run([tools / tool, *arguments], cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)

    run("python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile", source)
    run("gridlib", "reproduce", *(["relays", "--source", "Table 8"] if quick else []))
    run("gridlib", "example", "textbook", "mine")
    run("gridlib", "reliability", "mine")
    if quick:
        run("python", "-c", ONLY_ONE_PAGE)
    run("gridlib", "book", "--out", "site")
    if not (folder / "site" / "book" / "index.html").exists():
        sys.exit("gridlib book wrote no site.")
    print("It works.", flush=True)


def main() -> None:
    """The git URL installs the last commit, and the wheel the files as they are."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--source", choices=("wheel", "git"), action="append")
    options = parser.parse_args()
    for kind in options.source or ("wheel", "git")[: 2 - options.quick]:
        with TemporaryDirectory() as name:
            source = f"git+{ROOT.as_uri()}"
            if kind == "wheel":
                build = ["wheel", "--quiet", "--disable-pip-version-check", "--no-deps", "--wheel-dir", name, str(ROOT)]
                subprocess.run([sys.executable, "-m", "pip", *build], check=True)
                source = str(next(Path(name).glob("*.whl")))
            check(source, Path(name), quick=options.quick)


if __name__ == "__main__":
    main()
