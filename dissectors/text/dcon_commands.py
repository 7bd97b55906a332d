"""The commands of the THMK modules, and those general to the ADAM and DCON family."""

import re

from dissectors.api import Value
from dissectors.text.lines import HEX, NUMBER, Command, switches

BAUD_CODES = {3: 1200, 4: 2400, 5: 4800, 6: 9600, 7: 19200, 8: 38400, 9: 57600, 10: 115200}
DATA_FORMATS = ("engineering units", "percent", "two's-complement hex", "ohms")
RANGES = {
    **dict(enumerate(["±15 mV", "±50 mV", "±100 mV", "±500 mV", "±1 V", "±2.5 V", "±20 mA"])),
    **dict(enumerate(["4-20 mA", "±10 V", "±5 V", "±1 V", "±500 mV", "±150 mV", "±20 mA"], 7)),
    **{code: f"thermocouple {kind}" for code, kind in enumerate("JKTERSB", 0x0E)},
    **dict.fromkeys(range(0x20, 0x2E), "RTD"),
    **dict(enumerate(["output 0-20 mA", "output 4-20 mA", "output 0-10 V"], 0x30)),
    0x40: "digital I/O",
    0x50: "counter",
    0x51: "frequency",
}


def _byte(name: str) -> str:
    return f"(?P<{name}>{HEX}{{2}})"


AT = _byte("address")
_DONE = f"!{AT}"
_NUMBERS = f"(?P<readings>(?:{NUMBER})+)"
_READINGS = (f">{AT}?{_NUMBERS}", f">(?P<data>(?:{HEX}{{4}})+)")
_CONFIG = _byte("range") + _byte("baud_code") + _byte("format")
_WATCHDOG = f"(?P<enabled>[01]){_byte('timeout')}"
_IO = _byte("outputs") + _byte("inputs")
_SET = (">", f"(?P<ignored>!){AT}?")

COMMANDS = (
    Command("read-channel", "Read analog input", f"#{AT}(?P<channel>[0-9])?", *_READINGS),
    Command("read-all", "Read all channels", f"[#$]{AT}(?P<code>A)", *_READINGS),
    Command("read-all", "Read all channels", f"@{AT}(?P<code>A)", *_READINGS, *_SET),
    Command("read-first", "Read first channels", f"@{AT}(?P<count>[1-9])", *_READINGS, *_SET),
    Command("read-name", "Read module name", rf"\${AT}(?P<code>M)", f"!{AT}(?P<name>.+)"),
    Command("read-version", "Read version", rf"\${AT}(?P<code>F)", f"!{AT}(?P<version>.+)"),
    Command("read-config", "Read configuration", rf"\${AT}(?P<code>2)", f"!{AT}{_CONFIG}"),
    Command(
        "read-digital",
        "Read digital I/O",
        rf"\${AT}(?P<code>6)",
        f"!{_IO}{HEX}{{2}}",
        f"!{AT}{_byte('mask')}",
    ),
    Command("set-outputs", "Set outputs", f"#{AT}(?P<code>0[0A]){_byte('outputs')}", *_SET),
    Command("set-output", "Set one output", f"#{AT}1(?P<channel>{HEX})0(?P<state>[01])", *_SET),
    Command(
        "read-watchdog",
        "Read watchdog",
        f"~{AT}(?P<code>[23])",
        f"!{AT}{_WATCHDOG}{_byte('safe_value')}?",
    ),
    Command(
        "set-watchdog", "Set watchdog", f"~{AT}(?P<code>2){_WATCHDOG}{_byte('safe_value')}", _DONE
    ),
    Command("set-watchdog", "Set watchdog", f"~{AT}(?P<code>3){_WATCHDOG}", _DONE),
    Command("host-ok", "Host is OK", r"~\*\*"),
    Command("latch", "Latch all inputs", r"#\*\*"),
    Command(
        "configure",
        "Configure",
        f"%{AT}{_byte('new_address')}{_CONFIG}",
        f"!{_byte('new_address')}",
    ),
    Command(
        "read-latched",
        "Read latched input",
        rf"\${AT}(?P<code>4)",
        f"[!>]{AT}(?P<status>[01]){_NUMBERS}",
        f"!(?P<status>[01]){_IO}{HEX}{{2}}",
        _DONE,
    ),
    Command("read-reset", "Read reset status", rf"\${AT}(?P<code>5)", f"!{AT}(?P<status>[01])"),
    Command("set-mask", "Enable channels", rf"\${AT}(?P<code>5){_byte('mask')}", _DONE),
    Command("read-io", "Read digital I/O", f"@{AT}", f">(?P<data>{HEX}+)"),
    Command("set-outputs", "Set outputs", f"@{AT}(?P<outputs>{HEX}|(?:{HEX}{{2}}){{1,2}})", *_SET),
    Command(
        "read-status",
        "Read module status",
        f"~{AT}(?P<code>0)",
        f"!{AT}{_byte('status')}(?P<leads>.{{6}})?",
    ),
    Command("reset-status", "Clear tripped watchdog", f"~{AT}(?P<code>1)", _DONE),
    Command("read-power-on", "Read power-on value", f"~{AT}(?P<code>4P)", f"!{AT}(?P<data>.+)"),
    Command("read-safe", "Read safe value", f"~{AT}(?P<code>4S)", f"!{AT}(?P<data>.+)"),
    Command("store-power-on", "Store power-on value", f"~{AT}(?P<code>5P)", _DONE),
    Command("store-safe", "Store safe value", f"~{AT}(?P<code>5S)", _DONE),
)
UNKNOWN = Command(
    "unknown", "Command", f"[#$%@~]{AT}(?P<body>.*)", f"!{AT}(?P<data>.*)", "[!>](?P<data>.*)"
)
REFUSAL = re.compile(rf"\?{AT}")
# What a reply may look like when its request was not heard.
ORPHAN = Command(
    "reply", "Reply", "", *_READINGS, ">", rf"!{AT}(?P<data>[0-9A-Z.+\-]*)", REFUSAL.pattern
)

_TEXT_GROUPS = ("code", "name", "version", "data", "body", "leads", "ignored")


def fields_of(groups: dict[str, str]) -> dict[str, object]:
    """Give the groups of a match their types."""
    fields: dict[str, object] = {}
    for key, text in groups.items():
        if key == "readings":
            fields[key] = [float(number) for number in re.findall(NUMBER, text)]
        elif key != "address":
            fields[key] = text if key in _TEXT_GROUPS else int(text, 16)
    return fields


def values_of(groups: dict[str, str], first_channel: int = 0) -> tuple[Value, ...]:
    """Name the readings in the groups of a match."""
    number = {k: int(v, 16) for k, v in groups.items() if k not in (*_TEXT_GROUPS, "readings")}
    readings = re.findall(NUMBER, groups.get("readings", ""))
    values = [Value(f"ch{n}", float(text)) for n, text in enumerate(readings, first_channel + 1)]
    if "inputs" in number:
        # The THMK-4050 has seven inputs; an eighth shows only where some module sets it.
        values += switches("in", number["inputs"], 8 if number["inputs"] & 0x80 else 7)
    if "outputs" in number:
        values += switches("out", number["outputs"], 4 * len(groups["outputs"]))
    if "state" in number:
        values.append(Value(f"out{number['channel']}", bool(number["state"])))
    if "enabled" in number:
        values.append(Value("watchdog_enabled", bool(number["enabled"])))
        values.append(Value("watchdog_timeout", number["timeout"] / 10, "s"))
    if "safe_value" in number:
        values.append(Value("safe_value", number["safe_value"]))
    if "baud_code" in number:
        if "new_address" in number:
            values.append(Value("address", number["new_address"]))
        values += _configuration(number["range"], number["baud_code"], number["format"])
    return tuple(values)


def _configuration(input_range: int, baud_code: int, flags: int) -> list[Value]:
    values = [
        Value("range", RANGES.get(input_range, f"code {input_range:02X}")),
        Value("baud", BAUD_CODES.get(baud_code & 0x3F, f"code {baud_code:02X}")),
        Value("checksum_enabled", bool(flags & 0x40)),
        Value("data_format", DATA_FORMATS[flags & 3]),
    ]
    if baud_code >> 6:
        values.append(Value("parity", ("8N1", "8N2", "8E1", "8O1")[baud_code >> 6]))
    return values
