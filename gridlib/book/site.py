"""Building the book: run the chapters that are out of date, two at a time, and then let Jupyter Book write the site."""

from __future__ import annotations

import asyncio
import hashlib
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gridlib.book.notebooks import executed_pages, write_notebooks
from gridlib.book.quotes import quoted_in, write_quoted
from gridlib.errors import GridlibError, InputError
from gridlib.files.output import make_folder
from gridlib.files.tables import PathName
from gridlib.paths import PACKAGE, ROOT

__all__ = ["BuildError", "build_site"]

PAGES = ("_config.yml", "_toc.yml", "book", "chapters")
READ_BY_PAGES = ("data", "benchmarks/results")
COMPUTING_LIBRARIES = ("highspy", "matplotlib", "numba", "numpy", "pandas", "pyomo", "scipy")
CHAPTERS_AT_ONCE = 2
CELL_TIMEOUT_S = 1200
NO_PROGRESS_BARS = {"TQDM_DISABLE": "1"}


class BuildError(GridlibError):
    """A cell failed, or Sphinx did. In a strict build a warning counts as a failure."""


def build_site(
    out: PathName = "_build/html",
    progress: Callable[[str], None] = lambda _: None,
    *,
    root: Path = ROOT,
    strict: bool = True,
) -> Path:
    """Build the book at `root` into the folder `out`, and return the page to open.

    Executed chapters are kept between builds in `_build`: under `root`, or under the current folder
    if gridlib was installed from a wheel. If the build is not `strict`, a warning goes to `progress` and the
    build goes on. A warning never reaches a page.
    """
    out = Path(out).resolve()
    work = (Path.cwd() if root.is_relative_to(PACKAGE) else root).resolve() / "_build"
    for folder in (out, work):
        make_folder(folder)
    source = _stage(root, work)
    executed = _run_chapters(source, work / ".jupyter_cache", progress)
    warnings = [f"{name}: {warning}" for name, notebook in executed.items() for warning in _warnings(notebook)]
    if warnings and strict:
        raise BuildError("\n\n".join(warnings))
    for warning in warnings:
        progress(f"warning: {warning}")
    write_quoted(source, {name: quoted_in(notebook) for name, notebook in executed.items()})
    progress("Writing the site")
    site = _write_site(source, work, progress, strict=strict)
    _write_downloads(source, site)
    if site != out:
        shutil.copytree(site, out, dirs_exist_ok=True)
    return out / "index.html"


def _files(path: Path) -> Iterator[Path]:
    found = sorted(path.rglob("*")) if path.is_dir() else [path]
    for file in found:
        parts = file.relative_to(path).parts
        if file.is_file() and not any(part.startswith((".", "__pycache__", "_book")) for part in parts):
            yield file


def _stage(root: Path, work: Path) -> Path:
    """Gather the sources, so that the build reads the same tree from a checkout or a wheel, and writes to neither.

    If the code, the data or a library has changed, forget all that was built from them.
    """
    package = root / "gridlib" if (root / "gridlib").is_dir() else PACKAGE
    inputs = {Path("gridlib") / file.relative_to(package): file for file in _files(package)}
    inputs |= {file.relative_to(root): file for name in READ_BY_PAGES for file in _files(root / name)}
    digest = hashlib.sha256(" ".join(version(name) for name in COMPUTING_LIBRARIES).encode())
    for name, file in inputs.items():
        digest.update(name.as_posix().encode() + file.read_bytes())
    stamp = work / "inputs.sha256"
    if not stamp.exists() or stamp.read_text(encoding="ascii") != digest.hexdigest():
        for stale in (".jupyter_cache", ".doctrees"):
            shutil.rmtree(work / stale, ignore_errors=True)
        stamp.write_text(digest.hexdigest(), encoding="ascii")

    source = work / "source"
    shutil.rmtree(source, ignore_errors=True)
    for name, file in (inputs | {f.relative_to(root): f for page in PAGES for f in _files(root / page)}).items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(file, source / name)
    return source


def _run_chapters(source: Path, cache_folder: Path, progress: Callable[[str], None]) -> dict[str, Any]:
    """Run the pages that are out of date, and return every page's executed notebook."""
    from jupyter_cache import get_cache
    from jupyter_cache.base import CacheBundleIn
    from myst_nb.core.read import MystMetadataParsingError, read_myst_markdown_notebook

    cache = get_cache(cache_folder)
    waiting = {}
    executed = {}
    for page in executed_pages(source):
        try:
            notebook = read_myst_markdown_notebook(page.read_text(encoding="utf-8"), path=page)
        except MystMetadataParsingError as unreadable:
            raise InputError(f"{page.relative_to(source)}: {unreadable}") from None
        try:
            notebook = cache.get_cache_bundle(cache.match_cache_notebook(notebook).pk).nb
        except KeyError:
            waiting[page] = notebook
        executed[page.relative_to(source).as_posix()] = notebook
    progress(
        f"Running {len(waiting)} page{'s' * (len(waiting) > 1)}" if waiting else "Every page is up to date in the cache"
    )
    errors = []
    with ThreadPoolExecutor(min(CHAPTERS_AT_ONCE, os.cpu_count() or 1)) as pool:
        runs = {pool.submit(_execute, notebook, page.parent): page for page, notebook in waiting.items()}
        try:
            for number, run in enumerate(as_completed(runs), start=1):
                page = runs[run]
                (seconds, error) = run.result()
                name = page.relative_to(source).as_posix()
                progress(f"[{number}/{len(runs)}] {name}: {'FAILED' if error else f'{seconds:.0f} s'}")
                if error:
                    errors.append(f"{name}: {error}")
                else:
                    bundle = CacheBundleIn(waiting[page], str(page), data={"execution_seconds": seconds})
                    cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
        finally:
            pool.shutdown(cancel_futures=True)
    if errors:
        raise BuildError("\n\n".join(errors))
    return executed


def _execute(notebook: Any, folder: Path) -> tuple[float, str]:
    """Run a notebook in place. Return the time taken, and what went wrong if anything did."""
    from nbclient import NotebookClient
    from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

    started = time.perf_counter()
    client = NotebookClient(
        notebook, timeout=CELL_TIMEOUT_S, record_timing=False, resources={"metadata": {"path": folder}}
    )
    client.km = client.create_kernel_manager()
    with TemporaryDirectory() as sockets:
        if os.name != "nt":  # Sockets in the file system need no network at all, and kernels cannot race for a port.
            client.km.transport = "ipc"
            client.km.ip = str(Path(sockets) / "kernel")
        try:
            asyncio.run(client.async_execute(env=os.environ | NO_PROGRESS_BARS))
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            return time.perf_counter() - started, re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    return time.perf_counter() - started, ""


def _warnings(notebook: Any) -> list[str]:
    return [
        f"this cell warned:\n{cell.source}\n{output.text}"
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        if output.get("name") == "stderr"
    ]


def _write_site(source: Path, work: Path, progress: Callable[[str], None], *, strict: bool) -> Path:
    jupyter_book = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    arguments = ["build", str(source), "--path-output", str(work.parent), "--quiet"]
    arguments += ["--warningiserror", "--keep-going"] if strict else []
    done = subprocess.run([*jupyter_book, *arguments], capture_output=True, text=True, errors="replace", check=False)
    # A crash has a traceback of its own. After mere warnings there is only Jupyter Book's, which adds nothing.
    complaints = done.stderr.rpartition("Traceback (most recent call last)")[0] or done.stderr
    complaints = complaints.replace(f"{source}{os.sep}", "").strip()
    if done.returncode or complaints:
        # Sphinx warns of a page only when it reads it, so the next build must read them all again.
        shutil.rmtree(work / ".doctrees", ignore_errors=True)
    if done.returncode:
        raise BuildError(f"Sphinx refused the pages:\n{complaints}")
    if complaints:
        progress(f"warning from Sphinx: {complaints}")
    return work / "html"


def _write_downloads(source: Path, site: Path) -> None:
    """A notebook beside each page's source, and an archive of them all, with and without the solutions."""
    for download in (site / "_sources").rglob("*.ipynb"):  # The theme's own are full of Sphinx's directives.
        download.unlink()
    write_notebooks(site / "_sources", source)
    for name, solutions in {"notebooks": True, "notebooks-for-students": False}.items():
        with TemporaryDirectory() as folder:
            write_notebooks(Path(folder) / name, source, solutions=solutions)
            shutil.make_archive(str(site / name), "zip", folder)
