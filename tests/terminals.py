"""Pseudo-terminals that stand in for a serial adapter, and a bustap that listens on one."""

import json
import os
import queue
import select
import struct
import subprocess
import threading
import time

from tests.support import BUSTAP

TCGETS2 = 0x802C542A
PATIENCE = 20


class Line:
    """What is written here arrives at `path`."""

    def __init__(self):
        import tty

        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.path = os.ttyname(self._slave)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()

    def send(self, data):
        os.write(self.master, data if isinstance(data, bytes) else bytes.fromhex(data))

    def received(self, wait=0.0):
        """Return what the other end has written."""
        return os.read(self.master, 4096) if select.select([self.master], [], [], wait)[0] else b""

    @property
    def rate(self):
        import fcntl

        return struct.unpack_from("I", fcntl.ioctl(self.master, TCGETS2, bytes(44)), 40)[0]

    def unplug(self):
        if self.master is not None:
            os.close(self.master)
            os.close(self._slave)
            self.master = None


class Running:
    """A bustap process, whose output lines can be awaited."""

    def __init__(self, *arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.process = subprocess.Popen([*BUSTAP, *map(str, arguments)], **pipes | options)
        self.out, self._err, self.messages = queue.Queue(), queue.Queue(), ""
        streams = (self.process.stdout, self.out), (self.process.stderr, self._err)
        self._readers = [
            threading.Thread(target=self._collect, args=s, daemon=True) for s in streams
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @staticmethod
    def _collect(stream, lines):
        for line in stream or ():
            lines.put(line.decode(errors="replace"))

    def await_message(self, text):
        while text not in self.messages:
            self.messages += self._err.get(timeout=PATIENCE)

    def frames(self, count):
        return [json.loads(self.out.get(timeout=PATIENCE)) for _ in range(count)]

    def finish(self, signal=None):
        """Wait for the end, and return the exit status and the rest of the output."""
        if signal is not None:
            self.process.send_signal(signal)
        status = self.process.wait(PATIENCE)
        for reader in self._readers:
            reader.join()
        self.messages += "".join(self._err.queue)
        assert "Traceback" not in self.messages, self.messages
        return status, "".join(self.out.queue)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
