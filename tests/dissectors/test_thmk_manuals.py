"""Every example in the manuals of the THMK-4013, 4050 and 4051, with its printed meaning."""

import pytest

import sniffer
from tests.support import from_hex, from_lines, outline, switched_on, values

PT100 = {"ch1": 20.5, "ch2": 75.81, "ch3": 210.25}
THREE = {"ch1": 100.88, "ch2": 20.66, "ch3": 336.79}
INPUTS = {f"in{n}": n not in (0, 12) for n in range(16)}
WATCHDOG = {"watchdog_enabled": True, "watchdog_timeout": 1.8, "safe_value": 0x1C}


@pytest.mark.parametrize(
    ("command", "reply", "address", "readings"),
    [
        ("#06", ">+063.24", 6, {"ch1": 63.24}),
        ("#021", ">+063.24", 2, {"ch2": 63.24}),
        ("#06A", ">+100.88+020.66+336.79", 6, THREE),
        ("$06A", ">+100.88+020.66+336.79", 6, THREE),
        ("@06A", ">06+100.88+020.66+336.79", 6, THREE),
        ("@062", ">06+100.88+020.66", 6, {"ch1": 100.88, "ch2": 20.66}),
        ("@063", ">06+100.88+020.66+336.79", 6, THREE),
        ("~013", "!011121C", 1, WATCHDOG),
    ],
)
def test_readings_need_no_profile(command, reply, address, readings):
    frames = from_lines(command, reply)
    assert outline(frames) == [("tianhong", "request", "none"), ("tianhong", "response", "none")]
    assert [(frame.address, frame.request) for frame in frames] == [(address, None), (address, 1)]
    assert values(frames[1]) == readings


@pytest.mark.parametrize(
    ("command", "reply", "written"),
    [
        ("#010003", ">", {f"out{n}": n < 2 for n in range(8)}),
        ("#011201", ">", {"out2": True}),
        ("~0121121C", "!01", WATCHDOG),
        ("~01213707", "!01", {"watchdog_enabled": True, "watchdog_timeout": 5.5, "safe_value": 7}),
        ("~01203707", "!01", {"watchdog_enabled": False, "watchdog_timeout": 5.5, "safe_value": 7}),
    ],
)
def test_writes(command, reply, written):
    request, response = from_lines(command, reply)
    assert (request.protocol, values(request), values(response)) == ("tianhong", written, {})
    assert (response.protocol, response.address, response.request) == ("tianhong", 1, 1)


def test_digital_read_has_no_address_in_its_reply():
    _, reply = from_lines("$016", "!223300")
    assert (reply.address, len(reply.values)) == (1, 15)
    assert switched_on(reply) == ["in0", "in1", "in4", "in5", "out1", "out5"]


@pytest.mark.parametrize(
    ("command", "reply", "field", "text"),
    [
        ("$01M", "!014013", "name", "4013"),
        ("$01M", "!014050", "name", "4050"),
        ("$01F", "!01A1.01", "version", "A1.01"),
    ],
)
def test_name_and_version(command, reply, field, text):
    assert from_lines(command, reply)[1].fields[field] == text


def test_configuration_with_and_without_checksum():
    plain, summed = from_lines("$012", "!01400600"), from_lines("$012B7", "!01400600AC")
    assert [frame.check for frame in plain + summed] == ["none", "none", "ok", "ok"]
    assert values(plain[1])["baud"] == values(summed[1])["baud"] == 9600


@pytest.mark.parametrize("lines", [("$012B7", "!01400600AF"), ("!01400600AF",)])
def test_erratum_printed_checksum_is_wrong(lines):
    assert from_lines(*lines)[-1].summary.startswith("bad checksum AF, expected AC")


def test_host_ok_expects_no_reply():
    frames = from_lines("~**", "~**", "#06", ">+063.24")
    assert [(f.address, f.request, f.notes) for f in frames[:2]] == [(None, None, ())] * 2
    assert frames[3].request == 3


@pytest.mark.parametrize(
    ("profile", "frames", "readings"),
    [
        ("thmk-4013", b":01039C4100031C\r\n:01030608021D9D5221BF\r\n", PT100),
        ("thmk-4013", bytes.fromhex("01039C4100037B8F 01030608021D9D52213307"), PT100),
        ("thmk-4013", b":01109C4100030608021D9D5221D2\r\n", PT100),
        ("thmk-4013", bytes.fromhex("01109C4100030608021D9D522165B1"), PT100),
        ("thmk-4051", b":01039C4100011E\r\n:010302EFFE0D\r\n", INPUTS),
        ("thmk-4051", bytes.fromhex("01039C410001FA4E 010302EFFE75F4"), INPUTS),
        ("thmk-4051", b":010200000010ED\r\n:010202EFFE0E\r\n", INPUTS),
        ("thmk-4051", bytes.fromhex("01020000001079C6 010202EFFE7408"), INPUTS),
        ("thmk-4051", b":01069C41EFFE2F\r\n", INPUTS),
        ("thmk-4051", bytes.fromhex("01069C41EFFE3A3E"), INPUTS),
    ],
)
def test_modbus_as_slave_and_as_master(profile, frames, readings):
    decoded = list(sniffer.read(frames, devices={1: profile}))
    assert {frame.check for frame in decoded} == {"ok"}
    assert values(decoded[-1]) == readings


def test_fields_keep_the_standard_bit_order():
    _, reply = from_hex("01020000001079C6 010202EFFE7408", devices={1: "thmk-4051"})
    assert [n for n, bit in enumerate(reply.fields["bits"]) if not bit] == [4, 8]


def test_erratum_a_digit_is_missing():
    request, _ = sniffer.read(b":01020000010ED\r\n:010202EFFE0E\r\n")
    assert (request.protocol, request.check) == ("modbus-ascii", "bad")
    assert "digit is missing" in request.summary
