"""mbpoll talks to a pymodbus server, and bustap listens in."""

import asyncio
import os
import select
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager

from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

import sniffer
from tests.support import json_lines, posix_only, program, tshark, unavailable
from tests.terminals import Line, Running, wait_until

pytestmark = posix_only
# mbpoll's options, and the function and registers of the reply.
POLLS = [
    ("-r 1 -c 3 -t 4 {}", 3, [100, 101, 102]),
    ("-r 5 -c 2 -t 3 {}", 4, [104, 105]),
    ("-r 2 -t 4 {} 777", 6, [777]),
    ("-r 3 -t 4 {} 8 9", 16, None),
    ("-r 1 -c 4 -t 4 {}", 3, [100, 777, 8, 9]),
    ("-r 900 -t 4 {}", 3, None),
]


@contextmanager
def pymodbus_server(kind, **options):
    loop = asyncio.new_event_loop()

    async def start():
        device = SimDevice(
            1, [SimData(0, values=list(range(100, 120)), datatype=DataType.REGISTERS)]
        )
        server = kind(device, **options)
        await server.serve_forever(background=True)
        return server

    server = loop.run_until_complete(start())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(10)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def poll_all(target, *options):
    """Run the polls, and return what `mbpoll -v` printed."""
    commands = (
        [program("mbpoll"), "-1", "-v", *options, *words.format(target).split()]
        for words, _, _ in POLLS
    )
    return b"".join(
        subprocess.run(command, capture_output=True, timeout=20).stdout for command in commands
    )


def check_replies(frames):
    replies = [(f["request"], f["function"], f["fields"].get("registers")) for f in frames[1::2]]
    assert replies == [(2 * n + 1, function, words) for n, (_, function, words) in enumerate(POLLS)]
    assert frames[-1]["fields"]["exception"] == 2


def test_tap_a_serial_line(tmp_path):
    done, carried = threading.Event(), []
    with Line() as master, Line() as device, Line() as tap:

        def be_the_wire():
            while not done.is_set():
                for descriptor in select.select([master.master, device.master], [], [], 0.02)[0]:
                    carried.append(os.read(descriptor, 4096))
                    tap.send(carried[-1])
                    (device if descriptor == master.master else master).send(carried[-1])

        wire = threading.Thread(target=be_the_wire)
        bustap = Running("decode", tap.path, "-b", "19200", "--format", "json")
        with bustap, pymodbus_server(ModbusSerialServer, port=device.path):
            bustap.await_message("listening")
            wire.start()
            try:
                (tmp_path / "mbpoll.log").write_bytes(
                    poll_all(master.path, "-m", "rtu", "-P", "none")
                )
            finally:
                done.set()
                wire.join()
            frames = bustap.frames(2 * len(POLLS))
            assert (bustap.finish(signal.SIGINT), tap.received()) == ((0, ""), b"")
    check_replies(frames)
    assert "".join(frame["raw"] for frame in frames) == b"".join(carried).hex()
    assert [f.raw.hex() for f in sniffer.read(tmp_path / "mbpoll.log")] == [
        f["raw"] for f in frames
    ]


def test_capture_on_loopback(tmp_path):
    if os.geteuid():
        unavailable("the right to capture")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    path = tmp_path / "by-tshark"
    command = [program("tshark"), "-i", "lo", "-f", f"tcp port {port}", "-w", path]
    bustap = Running("decode", "-i", "lo", "--format", "json", "-Y", f'channel contains ":{port}"')
    with (
        bustap,
        pymodbus_server(ModbusTcpServer, address=("127.0.0.1", port)),
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as capture,
    ):
        try:
            bustap.await_message("capturing")

            def is_capturing():
                socket.create_connection(("127.0.0.1", port)).close()
                time.sleep(0.1)
                return path.exists() and path.stat().st_size > 1000

            wait_until(is_capturing)
            poll_all("127.0.0.1", "-p", str(port))
            live = bustap.frames(2 * len(POLLS))
            wait_until(lambda: len(list(sniffer.read(path))) == len(live))
        finally:
            capture.terminate()
        assert json_lines(bustap.finish(signal.SIGINT)[1]) == []
    theirs = tshark(
        path,
        "tcp.dstport",
        "modbus.func_code",
        "tcp.payload",
        where="modbus",
        options=("-o", f"mbtcp.tcp.port:{port}"),
    )
    expected = [(to == str(port), int(function), raw) for to, function, raw in theirs]
    for frames in (live, [frame.as_dict() for frame in sniffer.read(path)]):
        assert [(f["direction"] == "request", f["function"], f["raw"]) for f in frames] == expected
    check_replies([frame.as_dict() for frame in sniffer.read(path)])
