"""python -m tests.fuzz [TARGET [SECONDS]]: coverage-guided fuzzing with atheris."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

SECONDS = "180"

with atheris.instrument_imports(include=["sniffer", "dissectors"]):
    from tests.fuzz_targets import TARGETS


def main(name=None, seconds=SECONDS):
    targets = {target.__name__: target for target in TARGETS}
    if name is None:
        # libFuzzer ends the process when it is done, so each target gets its own.
        return max(
            subprocess.run([sys.executable, "-m", "tests.fuzz", n]).returncode for n in targets
        )
    with TemporaryDirectory() as corpus:
        for number, seed in enumerate(TARGETS[targets[name]]()):
            Path(corpus, str(number)).write_bytes(seed)
        options = (
            f"-max_total_time={seconds}",
            "-max_len=2000",
            "-timeout=20",
            f"-artifact_prefix={corpus}-",
        )
        atheris.Setup([sys.argv[0], corpus, *options], targets[name])
        return atheris.Fuzz()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
