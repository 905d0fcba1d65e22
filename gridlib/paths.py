"""Where the book's own files are: beside the package in a checkout, and inside it once installed."""

from __future__ import annotations

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "_book" if (PACKAGE / "_book").is_dir() else PACKAGE.parent
DATA = ROOT / "data"
PUBLISHED = DATA / "published"
CASES = DATA / "cases"
BENCHMARKS = ROOT / "benchmarks" / "results"
