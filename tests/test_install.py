"""Installs the product as users do, and runs it away from the checkout."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT, program, unavailable

PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
# The editable install must not answer for a file that the package lacks.
RUN = """
import sys, sniffer, dissectors.api
assert sniffer.__file__.startswith(sys.path[1]) and dissectors.api.__file__.startswith(sys.path[1])
from sniffer.cli import main
main()
"""


def wheel(folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("bustap-*.whl"))


def git_url(_):
    program("git")
    return f"git+{ROOT.as_uri()}" if (ROOT / ".git").exists() else unavailable("a git checkout")


@pytest.mark.parametrize("origin", [wheel, git_url])
def test_an_installed_copy_runs(origin, tmp_path):
    target = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", target, origin(tmp_path)], check=True)

    def bustap(*arguments):
        environment = os.environ | {"PYTHONPATH": str(target)}
        command = [sys.executable, "-c", RUN, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    request = "--hex", "01 03 00 64 00 02 85 D4"
    assert "ch1=" in bustap("demo")
    assert "Read holding registers" in bustap("decode", *request)
    assert "<html" in bustap("diagnose", *request, "--format", "html")
    assert (target / "sniffer/tui/bustap.tcss").is_file()
    assert list(target.glob("bin/bustap*"))
