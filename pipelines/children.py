"""Starts the processes of `bidtree serve`, and stops them with all that they have started in turn."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

_STOP_S = 10


@dataclass
class Children:
    """Each child leads a process group, which its code server, its runs and HiGHS inherit."""

    folder: Path  # the Dagster instance's, where no file of the user's can shadow a package
    started: list[subprocess.Popen[bytes]] = field(default_factory=list)

    def start(self, *module: object) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "pipelines.process", *map(str, module)]
        self.started.append(subprocess.Popen(command, cwd=self.folder, stdin=subprocess.PIPE, start_new_session=True))
        return self.started[-1]

    def stop(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):  # a second Ctrl-C must not leave any behind
            signal.signal(number, signal.SIG_IGN)
        alive = [child for child in self.started if _signal_group(child, signal.SIGTERM)]
        deadline = time.monotonic() + _STOP_S
        while (alive := [child for child in alive if _signal_group(child, 0)]) and time.monotonic() < deadline:
            time.sleep(0.1)
        for child in alive:
            _signal_group(child, getattr(signal, "SIGKILL", signal.SIGTERM))
            child.wait()


def _signal_group(child: subprocess.Popen[bytes], number: int) -> bool:
    """Sends a signal to the child's process group, and returns whether any process was left in it."""
    is_running = child.poll() is None
    if os.name != "posix":
        if number and is_running:
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(child.pid)], capture_output=True, check=False)
        return is_running
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(child.pid, number)
        return True
    return False
