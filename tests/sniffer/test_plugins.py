import os
import re

import pytest

import sniffer
from tests.support import ROOT, json_lines, run, values

EXAMPLE = ROOT / "docs/example_dissector.py"
SCALE, MODBUS = "02 05 3F 0000 3A 03  02 05 57 04D2 84 03", "01 03 00 00 00 02 C4 0B"


def decoded(plugin, **options):
    messages = []
    data = bytes.fromhex(SCALE + MODBUS + SCALE)
    frames = list(sniffer.read(data, plugins=[plugin], on_message=messages.append, **options))
    return frames, messages


def changed(tmp_path, old, new):
    source = EXAMPLE.read_text()
    assert old in source
    (tmp_path / "plugin.py").write_text(source.replace(old, new))
    return tmp_path / "plugin.py"


def test_the_example_is_the_one_in_the_manual_and_works():
    assert EXAMPLE.read_text() in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/dissectors.md").read_text(), re.S
    )
    frames, messages = decoded(EXAMPLE)
    assert [(frame.protocol, frame.check, frame.request) for frame in frames[:3]] == [
        ("scale", "ok", None),
        ("scale", "ok", 1),
        ("modbus-rtu", "ok", None),
    ]
    assert (values(frames[1]), messages) == ({"weight": 1.234}, [])
    assert [frame.n for frame in decoded(EXAMPLE, display_filter="scale.grams > 1000")[0]] == [2, 5]


def test_an_entry_point(tmp_path):
    (tmp_path / "acme.py").write_text(EXAMPLE.read_text())
    (info := tmp_path / "acme-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[bustap.dissectors]\nscale = acme:Scale\nlost = nowhere:Lost\n"
    )
    result = run(
        "decode", "--hex", SCALE, "--format", "json", env=os.environ | {"PYTHONPATH": str(tmp_path)}
    )
    assert [frame["protocol"] for frame in json_lines(result.out)] == ["scale"] * 2
    assert "plug-in lost is not used: ModuleNotFoundError" in result.err


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("import xor", "import nothing", "ImportError"),
        ("class Scale(", "class Scale((", "SyntaxError"),
        ("SIZE, ASK", "raise SystemExit\nSIZE, ASK", "SystemExit"),
        ("(Dissector)", "", "defines no subclass"),
        ("def decode", "def decodes", "abstract"),
        (
            "frame = data[at : at + SIZE]",
            "frame = 1 / 0",
            "failed in cuts(): ZeroDivisionError: division by zero (plugin.py, line 18)",
        ),
        ("grams = int.from_bytes(raw[3:5])", "grams = raw[99]", "failed in decode(): IndexError"),
        ('"response", raw[1]', '"sideways", raw[1]', "failed in decode()"),
        ("return raw[2] == WEIGHT", "return raw.nothing", "failed in answers()"),
    ],
)
def test_a_failure_is_reported_once_and_the_capture_goes_on(tmp_path, old, new, said):
    frames, messages = decoded(changed(tmp_path, old, new))
    assert (len(messages), said in messages[0]) == (1, True), messages
    assert b"".join(frame.raw for frame in frames) == bytes.fromhex(SCALE + MODBUS + SCALE)
    assert "modbus-rtu" in [frame.protocol for frame in frames]


def test_a_failing_field_tree_and_odd_field_values(tmp_path):
    plugin = changed(
        tmp_path,
        'frame.fields["grams"] = grams',
        'frame.fields["grams"] = {"raw": raw[3:5], 1: object}',
    )
    plugin.write_text(plugin.read_text().replace('"grams" in frame.fields', "1 / 0"))
    assert decoded(plugin)[0][1].as_dict()["fields"] == {
        "grams": {"raw": "04d2", "1": "<class 'object'>"}
    }
    result = run("decode", "--hex", SCALE, "--plugin", plugin, "-V")
    assert (result.returncode, "failed in layout()" in result.err, "Weight" in result.out) == (
        0,
        True,
        True,
    )
