"""Time beside tshark and modbus-connector. Peers take turns, and each one's best run counts."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.table import Result, show
from benchmarks.workloads import BUSTAP, polled_pcap, rtu_dump, wall_time

FRAMES = 200_000
ROUNDS = 3
# It copies its buffer for every frame, so small reads suit it best.
PEER_PARSER = """
import sys
from modbus_connector.sniffer_backend import RtuFrameParser
parser, data = RtuFrameParser(), open(sys.argv[1], "rb").read()
print(sum(len(parser.feed(data[at : at + 1024])) for at in range(0, len(data), 1024)))
"""


def _best(commands: dict[str, Sequence[object]], output: Path, rounds: int) -> dict[str, float]:
    runs = [
        {name: wall_time(words, output) for name, words in commands.items()} for _ in range(rounds)
    ]
    return {name: min(run[name] for run in runs) for name in commands}


def run() -> Iterator[Result]:
    """Print the times, and yield the ratios."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        pcap, dump = polled_pcap(folder / "pcap", FRAMES), rtu_dump(folder / "dump", FRAMES)
        commands = {
            "tshark -n -r": ["tshark", "-n", "-r", pcap],
            "bustap decode": [*BUSTAP, "decode", pcap],
            "tshark -T ek -j modbus": ["tshark", "-n", "-r", pcap, "-T", "ek", "-j", "modbus"],
            "bustap decode --format json": [*BUSTAP, "decode", pcap, "--format", "json"],
            "modbus-connector, RTU dump": [sys.executable, "-c", PEER_PARSER, dump],
            "bustap decode, RTU dump": [*BUSTAP, "decode", dump],
        }
        seconds = _best(commands, folder / "out", ROUNDS)
        frame = "01 03 00 00 00 02 C4 0B 01 03 04 00 01 00 02 2A 32"
        quick = {"--help": [*BUSTAP, "--help"], "decode --hex": [*BUSTAP, "decode", "--hex", frame]}
        starts = _best(quick, folder / "out", 3 * ROUNDS)
    rows = [(name, f"{time:.2f}", f"{FRAMES / time:,.0f}") for name, time in seconds.items()]
    show([("Command", "Seconds", "Frames a second"), *rows])
    tshark, text, ek, json, peer, rtu = seconds.values()
    yield Result("decode, over tshark's time", text / tshark, "<=", 1.5)
    yield Result("decode --format json, over tshark -T ek", json / ek, "<=", 0.5)
    yield Result("RTU frames a second, over modbus-connector's", peer / rtu, ">=", 2)
    for name, time in starts.items():
        yield Result(f"bustap {name}", time, "<=", 0.3, " s")
