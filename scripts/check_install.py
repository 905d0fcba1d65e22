"""Check that a plain `pip install` works outside the checkout: from a wheel, and from a git URL.

Each goes into a new environment, with the newest versions of its libraries. Each then recomputes the whole ledger,
runs the commands and builds the whole book, where any warning is a failure. The two builds share a folder, so the
second runs again only the pages whose code, data or libraries differ.

python scripts/check_install.py            both: about a quarter of an hour
python scripts/check_install.py --oldest   with the oldest versions that pyproject.toml allows, and warnings allowed
python scripts/check_install.py --quick    the wheel, with one table, and a book of one page
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tomllib
import venv
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent
QUIETLY = ("--quiet", "--disable-pip-version-check")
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
(ROOT / "book" / "index.md").write_text(front + "# One\\n\\n```{code-cell}\\nimport gridlib.book.pages\\n```\\n")
"""


@dataclass(frozen=True)
class Install:
    """One environment, named for its source. Its commands run in `folder`, which is outside the checkout."""

    name: str
    folder: Path

    def run(self, tool: str, *arguments: str) -> None:
        """Run one of the environment's programs. Its messages are shown only if it fails."""
        tools = self.folder / f"env-{self.name}" / ("Scripts" if os.name == "nt" else "bin")
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run(
            [tools / tool, *arguments], cwd=self.folder, env=environment, capture_output=True, text=True, check=False
        )
        if done.returncode:
            sys.exit(f"{self.name}: `{tool} {' '.join(arguments)}` failed:\n{done.stderr}")
        print(f"{self.name}: {tool} {arguments[0]} works", flush=True)


def build_wheel(folder: Path) -> str:
    """A wheel of the files as they are."""
    subprocess.run([sys.executable, "-m", "pip", "wheel", *QUIETLY, "--no-deps", "-w", folder, ROOT], check=True)
    return str(next(folder.glob("*.whl")))


def make_repository(folder: Path) -> str:
    """The URL of a new repository with the same files, less those that .gitignore names."""
    copy = folder / "repository"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".git", ".venv", "_build"))
    identity = ["-c", "user.name=check", "-c", "user.email=check@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init", "--quiet"], ["add", "--all"], [*identity, "commit", "--quiet", "--message", "All"]):
        subprocess.run(["git", *arguments], cwd=copy, check=True)
    return f"git+{copy.as_uri()}"


def oldest_versions() -> list[str]:
    """A pin at the lower limit of each dependency that has one."""
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    return [need.partition(",")[0].replace(">=", "==") for need in declared if ">=" in need]


def check_commands(install: Install, options: argparse.Namespace) -> None:
    """Install, and run all but the book."""
    source = build_wheel(install.folder) if install.name == "wheel" else make_repository(install.folder)
    venv.create(install.folder / f"env-{install.name}", with_pip=True)
    install.run("pip", "install", *QUIETLY, "--no-compile", source, *(oldest_versions() if options.oldest else ()))
    install.run("gridlib", "reproduce", *(["relays", "--source", "Table 8"] if options.quick else []))
    install.run("gridlib", "example", "textbook", f"mine-{install.name}")
    install.run("gridlib", "reliability", f"mine-{install.name}")
    install.run("gridlib", "notebooks", f"notebooks-{install.name}")


def check_book(install: Install, options: argparse.Namespace) -> None:
    """Build the site."""
    if options.quick:
        install.run("python", "-c", ONLY_ONE_PAGE)
    site = f"site-{install.name}"
    install.run("gridlib", "book", "--out", site, *(() if options.oldest else ("--strict",)))
    if not (install.folder / site / "book" / "index.html").exists():
        sys.exit(f"{install.name}: gridlib book wrote no site.")


def main() -> None:
    """The commands use one core, so both installs run them at once. A build uses two."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--oldest", action="store_true")
    parser.add_argument("--source", choices=("wheel", "git"), action="append")
    options = parser.parse_args()
    sources = options.source or (["wheel"] if options.quick or options.oldest else ["wheel", "git"])
    with TemporaryDirectory() as folder:
        installs = [Install(source, Path(folder)) for source in dict.fromkeys(sources)]
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda install: check_commands(install, options), installs))
        for install in installs:
            check_book(install, options)


if __name__ == "__main__":
    main()
