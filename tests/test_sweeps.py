import json
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from gridlib import outages
from gridlib.sweeps import Workers

SWEEPS = [
    ("relays", "check", "ieee39", "thesis-table-20", "--max-lost", 3),
    ("outage", "route"),
    ("routes", "koppen", "--seeded", 3, "--planners", "area,customer"),
    ("blackstart", "ieee14", "--test-storms", 8),
]


@pytest.mark.parametrize("command", SWEEPS, ids=lambda command: command[0])
def test_two_jobs_give_what_one_does(gridlib, command):
    assert gridlib(*command, "--json", "--jobs", 2).json == gridlib(*command, "--json").json


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, on the loopback address."""
    client_class = pytest.importorskip("distributed").Client
    file, quiet = tmp_path / "scheduler.json", {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    with ExitStack() as stack:

        def start(module, *options):
            process = subprocess.Popen([sys.executable, "-m", f"distributed.cli.{module}", *common, *options], **quiet)
            stack.callback(lambda: (process.kill(), process.wait()))
            return process

        start("dask_scheduler", "--port", "0")
        workers = [start("dask_worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path) for _ in "ab"]
        deadline = time.monotonic() + 120
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with client_class(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_that_loses_a_worker_midway_gives_the_serial_results(cluster, gridlib):
    (address, workers), routes = cluster, [outages.route(seed) for seed in range(80)]

    def stop_one_worker(done):
        if done == 5:
            workers[0].kill()

    shared = outages.sweep(routes, ["area"], workers=Workers(scheduler=address), progress=stop_one_worker)
    assert workers[0].poll() is not None
    assert shared == outages.sweep(routes, ["area"])
    for command in SWEEPS:
        assert gridlib(*command, "--json", "--scheduler", address).json == gridlib(*command, "--json").json
