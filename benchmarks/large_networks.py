"""Parts III and IV on large networks, beside the first release. About ten minutes. It needs the project's git history.

Each time is that of the whole command, after a small run that lets Numba compile.
"""

from __future__ import annotations

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from _baseline import BASELINE, check_out, run
from _harness import Figures, measure, outside_data, save
from _networks import meshed_routes

from gridlib import outages
from gridlib.files.networks import read_network, write_network
from gridlib.paths import ROOT

MIX_LIMIT_S = 60
WARM_UP = (
    ("outage", "route", "--planner", "cml"),
    ("reliability", "textbook", "--limits"),
    ("reclosers", "textbook", "--count", "2", "--objective", "saidi"),
    ("reclosers", "textbook", "--count", "2"),
)


def timed(tree: Path, key: str, *arguments: str) -> Figures:
    """The time of a command, and one figure from its answer."""
    started = time.perf_counter()
    answer = run(tree, *arguments)
    return {"seconds": time.perf_counter() - started, "value": answer[key], "status": answer.get("status")}


def write_networks(folder: Path) -> dict[str, str]:
    """Each network's folder, by its name in the table."""
    brazil = read_network(outside_data("networks/brazil-13kv"), lambda _: None)
    networks = {
        "600 nodes, 24 ties": meshed_routes(12, 50, 24),
        "Brazil": brazil,
        "Brazil with indicators": outages.with_indicators(brazil),
        "1000 nodes, 40 ties": meshed_routes(20, 50, 40),
        "5000 nodes": meshed_routes(100, 50, 0),
        "20,000 nodes": meshed_routes(400, 50, 0),
    }
    for name, network in networks.items():
        write_network(folder / name, network)
    return {name: str(folder / name) for name in networks}


def list_commands(paths: dict[str, str]) -> dict[str, tuple[str, ...]]:
    """By name: the key of the figure to keep, and then the command."""
    commands: dict[str, tuple[str, ...]] = {
        f"outage, {planner}, {name}": ("ecml", "outage", paths[name], "--planner", planner)
        for name in ("600 nodes, 24 ties", "Brazil", "Brazil with indicators")
        for planner in ("area", "cml")
    }
    for name in ("5000 nodes", "20,000 nodes"):
        commands[f"reliability --limits, {name}"] = "saidi_h", "reliability", paths[name], "--limits"
    mix = "mix", paths["1000 nodes, 40 ties"], "--budget", "20", "--time-limit", str(MIX_LIMIT_S)
    return commands | {"mix, 1000 nodes, 40 ties": ("ecml", *mix)}


def main() -> None:
    """Measure everything in one run."""
    feeder = str(outside_data("opendss/8500-Node/reliability.dss"))
    with TemporaryDirectory() as folder:
        old = check_out(Path(folder))
        for tree in (old, ROOT):
            for arguments in WARM_UP:
                run(tree, *arguments)
        rows = [
            measure(name, timed, ROOT, *command) | {"baseline": measure(name, timed, old, *command)}
            for name, command in list_commands(write_networks(Path(folder))).items()
        ]
    placing = "reclosers", feeder, "--count", "10", "--objective"
    opendss = [measure(objective, timed, ROOT, "value", *placing, objective) for objective in ("saifi", "saidi")]
    save("large_networks", {"baseline": BASELINE, "mix_limit_s": MIX_LIMIT_S, "rows": rows, "opendss": opendss})


if __name__ == "__main__":
    main()
