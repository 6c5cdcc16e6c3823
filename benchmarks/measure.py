"""Times a whole command, from its start to its exit."""

import json
import statistics
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tlcemu import process
from tlcemu.errors import TlcemuError

# Linux counts a parent's peak memory in its child's, so the parent has to be small.
_LAUNCHER = """
import json, os, sys, time
to_file = [(os.POSIX_SPAWN_OPEN, 1, sys.argv[1], os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)]
start = time.perf_counter()
child = os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ, file_actions=to_file)
_, status, usage = os.wait4(child, 0)
print(json.dumps([status, time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6]))
"""
_RUNS = 3
_LONG_S = 5


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def measure(command: Sequence[str | Path], env: Mapping[str, str] | None = None) -> Measurement:
    """The median of three runs, or one run if that is long."""
    runs = [_once(command, env)]
    while len(runs) < _RUNS and runs[0].seconds < _LONG_S:
        runs.append(_once(command, env))
    return Measurement(
        statistics.median(run.seconds for run in runs),
        max(run.megabytes for run in runs),
        runs[-1].output,
    )


def _once(command: Sequence[str | Path], env: Mapping[str, str] | None) -> Measurement:
    with tempfile.TemporaryDirectory(prefix="tlcemu-") as scratch:
        output = Path(scratch, "output")
        launch = [sys.executable, "-S", "-c", _LAUNCHER, output, *command]
        *messages, last = process.run(launch, cwd=Path(scratch), env=env).stdout.splitlines()
        if not last.startswith("[0,"):
            details = " ".join([*messages, last, output.read_text()[-500:]])
            raise TlcemuError(f"{' '.join(map(str, command))} failed: {details}")
        _, seconds, megabytes = json.loads(last)
        return Measurement(seconds, megabytes, output.read_text())
