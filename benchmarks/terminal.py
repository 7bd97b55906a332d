"""Runs the TUI in tmux, as a user would, on a server of its own."""

import os
import shlex
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from time import perf_counter, sleep

PATIENCE = 300


class Terminal:
    """A 140x40 terminal with one command in it."""

    def __init__(self, command: Sequence[object], folder: Path) -> None:
        self._tmux = ["tmux", "-u", "-f", os.devnull, "-S", str(folder / "tmux")]
        words = f"XDG_CONFIG_HOME={shlex.quote(str(folder))} exec {shlex.join(map(str, command))}"
        self._run("new-session", "-d", "-x", "140", "-y", "40", words)
        self.pid = int(self._run("display-message", "-p", "#{pane_pid}"))

    def __enter__(self) -> "Terminal":
        return self

    def __exit__(self, *_: object) -> None:
        self._run("kill-server")

    def _run(self, *words: str) -> str:
        return subprocess.run(
            [*self._tmux, *words], capture_output=True, check=True, text=True
        ).stdout

    def screen(self) -> str:
        """Return what it shows."""
        return self._run("capture-pane", "-p")

    def seconds_until(
        self, shows: Callable[[str], object], *keys: str, poll: float = 0.003
    ) -> float:
        """Press keys, and wait for the screen to show something."""
        began = perf_counter()
        if keys:
            self._run("send-keys", *keys)
        while not shows(self.screen()):
            if perf_counter() - began > PATIENCE:
                raise TimeoutError(self.screen())
            sleep(poll)
        return perf_counter() - began


def cpu_seconds(pid: int) -> float:
    """Return the processor time that a process has used."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_mebibytes(pid: int) -> float:
    """Return the most memory that a process has held."""
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
