"""What the benchmark scripts share: a fresh process for each measurement, and a file for the figures."""

from __future__ import annotations

import json
import math
import os
import platform
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Any

Figures = dict[str, Any]


def outside_data(name: str) -> Path:
    """A file or folder that does not ship with the book. Without it a script stops, and its old figures stay."""
    folder = os.environ.get("GRIDLIB_OUTSIDE_DATA")
    if not folder or not (Path(folder) / name).exists():
        sys.exit(f"This benchmark needs {name} in the folder GRIDLIB_OUTSIDE_DATA. See book/manual/outside-data.md.")
    return Path(folder).resolve() / name


def measure(name: str, task: Callable[..., Figures], *arguments: Any) -> Figures:
    """Run a task in a new process, and add its seconds (unless it times itself) and its peak memory."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        figures = {"task": name} | pool.submit(_timed, task, *arguments).result()
    print(figures, flush=True)
    return figures


def _timed(task: Callable[..., Figures], *arguments: Any) -> Figures:
    started = time.perf_counter()
    figures = task(*arguments)
    seconds = figures.pop("seconds", time.perf_counter() - started)
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    peak_mb = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return {"seconds": float(f"{seconds:.3g}"), "peak_mb": round(peak_mb)} | figures


def rounded_down(bound: float) -> float:
    """A lower bound to two decimals. Rounding it up would overstate it."""
    return math.floor(100 * bound + 1e-6) / 100 if math.isfinite(bound) else bound


def save(name: str, figures: Figures) -> None:
    """Write `results/NAME.json`, which the book reads. The file is written whole, so it holds one run."""
    cpuinfo = Path("/proc/cpuinfo")
    models = [line for line in cpuinfo.read_text().splitlines() if "model name" in line] if cpuinfo.exists() else []
    processor = models[0].partition(":")[2].strip() if models else platform.processor()
    machine = (
        f"{os.cpu_count()} cores of {processor}, {platform.system()}, "
        f"Python {platform.python_version()}, HiGHS {version('highspy')}"
    )
    path = Path(__file__).with_name("results") / f"{name}.json"
    path.write_text(
        json.dumps({"machine": machine, "date": date.today().isoformat()} | figures, indent=1) + "\n", encoding="utf-8"
    )
