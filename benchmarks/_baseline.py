"""Commands from the first release, which the benchmarks run beside today's. It needs the project's git history."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from gridlib.paths import ROOT

BASELINE = "d367494"


def check_out(folder: Path) -> Path:
    """The first release, in a new folder inside this one."""
    tree = folder / "baseline"
    subprocess.run(["git", "clone", "--quiet", ROOT, tree], check=True)
    subprocess.run(["git", "checkout", "--quiet", BASELINE], cwd=tree, check=True)
    return tree


def run(tree: Path, *arguments: str) -> dict[str, Any]:
    """The answer of one command, from the code in a folder."""
    call = [sys.executable, "-m", "gridlib", *arguments, "--json"]
    done = subprocess.run(call, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, check=True)
    return dict(json.loads(done.stdout))
