"""The viewer on a pcap of a million frames."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

from benchmarks.table import Result, show
from benchmarks.terminal import Terminal, peak_mebibytes
from benchmarks.workloads import BUSTAP, polled_pcap

FRAMES = 1_000_000
KEYS = 40


def _key_times(terminal: Terminal) -> list[float]:
    """Step down and up between a request and its reply, and time the tree's answer."""
    times = []
    for _ in range(KEYS // 2):
        for key, row in (("j", "Byte count"), ("k", "Quantity")):
            times.append(terminal.seconds_until(lambda screen, row=row: row in screen, key))
            sleep(0.15)
    return sorted(times)


def run() -> Iterator[Result]:
    """Print the times, and yield those that have targets."""
    with TemporaryDirectory() as name:
        pcap = polled_pcap(Path(name, "million"), FRAMES)
        began = perf_counter()
        with Terminal([*BUSTAP, pcap], Path(name)) as terminal:
            terminal.seconds_until(lambda screen: "Read holding" in screen, poll=0.02)
            first_rows = perf_counter() - began
            loading = _key_times(terminal)
            if "loading" not in terminal.screen():
                raise RuntimeError("it had loaded before the keys were timed")
            terminal.seconds_until(
                lambda screen: f"{FRAMES:,} frames" in screen and "loading" not in screen, poll=0.5
            )
            loaded = perf_counter() - began
            terminal.seconds_until(
                lambda screen: "filtering" in screen, "/", "modbus.count > 1", "Enter"
            )
            cancel = terminal.seconds_until(lambda screen: "filtering" not in screen, "Escape")
            terminal.seconds_until(
                lambda screen: "filtering" in screen, "/", "modbus.count > 1", "Enter"
            )
            filtered = terminal.seconds_until(lambda screen: "filtering" not in screen, poll=0.2)
            peak = peak_mebibytes(terminal.pid)
    steps = {"Load all": loaded, "Filter all": filtered, "Cancel a filter": cancel}
    steps |= {"A key while loading, median": loading[KEYS // 2], "The same, slowest": loading[-1]}
    show([("Step", "Seconds"), *((step, f"{seconds:.3f}") for step, seconds in steps.items())])
    yield Result("First rows", first_rows, "<=", 2, " s")
    yield Result(f"A key while loading, slowest of {KEYS}", 1000 * loading[-1], "<=", 100, " ms")
    yield Result("Peak memory", peak, "<=", 400, " MiB")
