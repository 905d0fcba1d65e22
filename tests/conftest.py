import json
import signal
from types import SimpleNamespace

import matplotlib as mpl
import pytest
from hypothesis import settings

from gridlib import relays
from gridlib.cli import main

mpl.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_as_in_a_terminal():
    """A shell starts a background job with Ctrl-C ignored, and some tests end only when they press it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def thesis_outages():
    return relays.list_contingencies(relays.paper.SYSTEM)


@pytest.fixture
def gridlib(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def refuse_constant(name):
        raise AssertionError(f"{name} is not JSON")

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        document = json.loads(out, parse_constant=refuse_constant) if "--json" in arguments and out else None
        return SimpleNamespace(status=status, out=out, err=err, json=document)

    return run
