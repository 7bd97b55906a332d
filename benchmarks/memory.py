"""Peak memory, and how it and the time grow on ten times the input."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import workloads
from benchmarks.table import Result, show
from benchmarks.workloads import BUSTAP, measure

INPUTS = (
    ("200,000 TCP frames", workloads.polled_pcap, 200_000),
    ("10,000 short connections", workloads.short_connections_pcap, 10_000),
    ("500 kB of noise", workloads.noise, 500_000),
)


def run() -> Iterator[Result]:
    """Print each command's figures on each input, and yield the worst."""
    rows = [("Input", "Command", "MiB", "MiB at 10x", "Seconds", "Seconds at 10x")]
    peaks, growths, slowdowns = [], [], []
    with TemporaryDirectory() as name:
        folder = Path(name)
        commands = {
            "decode": [],
            "values": ["--device", "1=hy-r08tc"],
            "diagnose": [],
            "record": ["-w", folder / "recording", "--force"],
        }
        for title, make, size in INPUTS:
            paths = make(folder / "small", size), make(folder / "large", 10 * size)
            for command, options in commands.items():
                small, large = (
                    measure([*BUSTAP, command, p, *options], folder / "out") for p in paths
                )
                figures = small.mebibytes, large.mebibytes, small.seconds, large.seconds
                rows.append((title, command, *(f"{figure:.1f}" for figure in figures)))
                peaks.append(max(small.mebibytes, large.mebibytes))
                growths.append(100 * (large.mebibytes / small.mebibytes - 1))
                slowdowns.append(large.seconds / small.seconds)
        tshark = measure(
            ["tshark", "-n", "-r", INPUTS[0][1](folder / "small", INPUTS[0][2])], folder / "out"
        )
    show(
        [
            *rows,
            (INPUTS[0][0], "tshark", f"{tshark.mebibytes:.1f}", "", f"{tshark.seconds:.1f}", ""),
        ]
    )
    yield Result("Peak memory, worst", max(peaks), "<=", 120, " MiB")
    yield Result("Memory growth on ten times the input, worst", max(growths), "<=", 20, "%")
    yield Result("Time on ten times the input, worst", max(slowdowns), "<=", 13, " times")
