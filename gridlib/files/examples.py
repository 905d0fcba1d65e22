"""A shipped case written out, as a template to edit."""

from __future__ import annotations

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

from gridlib.errors import InputError, did_you_mean, refuse
from gridlib.files.cases import KINDS, STAND_INS, shipped
from gridlib.files.output import make_folder, replacing
from gridlib.files.tables import PathName

FILE_NAMES = {
    "units": "units.csv",
    "settings": "settings.csv",
    "grids": "case.m",
    "starters": "starters.csv",
    "profiles": "profile.csv",
}


def example_names() -> list[str]:
    """Every name that can be written."""
    return sorted({name for kind in KINDS for name in shipped(kind)} | set(STAND_INS))


def write_example(name: str, folder: PathName) -> list[Path]:
    """Write every file of the case into a folder. No file that is already there is replaced."""
    if name not in (names := example_names()):
        raise InputError(f'there is no shipped case "{name}". They are: {", ".join(names)}.{did_you_mean(name, names)}')
    sources = {FILE_NAMES[kind]: shipped(kind)[name] for kind in FILE_NAMES if name in shipped(kind)}
    sources |= {file.name: file for file in shipped("networks")[name].iterdir()} if name in shipped("networks") else {}
    if "case.m" in sources:
        sources.setdefault("profile.csv", shipped("profiles")["day"])
    writers: dict[str, Callable[[Path], object]] = {
        file: partial(shutil.copyfile, path) for file, path in sources.items()
    }
    writers |= _stand_in(STAND_INS[name]) if name in STAND_INS else {}
    targets = [Path(folder) / file for file in sorted(writers)]
    refuse(*(f"{target}: is already there. Choose another folder." for target in targets if target.exists()))
    make_folder(folder)
    for target in targets:
        with replacing(target) as scratch:
            writers[target.name](scratch)
    return targets


def _stand_in(feeders: int) -> dict[str, Callable[[Path], object]]:
    import pandas as pd

    from gridlib.blocks import stand_in
    from gridlib.files.blocks import write_feeders

    problem = stand_in(feeders)
    demand = pd.DataFrame(problem.demand.mw, problem.demand.times.rename("time"), problem.demand.feeders)
    return {
        "demand.csv": partial(demand.to_csv, lineterminator="\n"),
        "feeders.csv": partial(write_feeders, feeders=problem.feeders),
    }
