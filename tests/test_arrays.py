import os
import subprocess
import sys

PROGRAM = """
import tempfile

def read_only(*_, **__):
    raise PermissionError(13, "Read-only file system")

tempfile.TemporaryFile = read_only  # Numba tries each folder for its cache in this way.

from gridlib import relays

print(round(relays.simulate(relays.lose(relays.paper.SYSTEM, ["g2"])).steady_hz, 2))
"""


def test_compiled_code_runs_where_no_cache_can_be_written(tmp_path):
    environment = os.environ | {"HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("59.82\n", "")
