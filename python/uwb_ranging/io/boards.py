"""The lines that ranging boards print. To read another board, add an entry to `FORMATS`."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from .cells import is_cut_short, unit_size
from .header import Field
from .table import COMMENT, Row
from .text import Warn, quoted

# One range as text: `range`, and any of `unit`, `anchor`, `tag`, `status`, `level`, `time_ms`,
# `x`, `y` and `z`.
Reading = dict[str, str]

_MAX_CHARACTERS = 4096  # of a line; more is no board's
_MAX_IN_ROUND = 256


class BoardFormat(NamedTuple):
    name: str
    source: str
    read: Callable[[str], list[Reading]]
    unit: str = "m"
    # Whether a round is one line, runs on to a closing brace, or is not marked.
    round_is: Literal["line", "braces", "unmarked"] = "line"
    is_json: bool = False
    is_bare: bool = False  # nothing tells it from a row of some other table


def _each(pattern: str) -> Callable[[str], list[Reading]]:
    """The pattern's named groups, wherever it matches."""
    compiled = re.compile(pattern, re.I | re.A)
    return lambda line: [
        {key: text for key, text in match.groupdict().items() if text}
        for match in compiled.finditer(line)
    ]


_NUMBER = r"-?\d{1,12}(?:\.\d*)?"
_PLACE = rf"(?P<x>{_NUMBER}),(?P<y>{_NUMBER}),(?P<z>{_NUMBER})"
_CENTIMETRES = r"(?P<range>-?\d{1,6}\.\d\d\d?)(?![\w.\[])"  # as the DWM1001 writes metres
_VALUE = rf"(?P<range>{_NUMBER}|-?nan|-?inf|ovf)(?![\d.]|,\d+ ?m)"  # ovf is Arduino's overflow
_LENGTH = r"(?:[cm]?m|meters?|metres?|ft|feet)\b"
_RANGE = (
    rf"\b(?:range|dist(?:ance)?)(?:(?:_| ?[(\[])(?P<label_unit>{_LENGTH})[)\]]?)? ?[:=]\s*"
    rf"{_VALUE} ?(?P<unit>{_LENGTH})?"
)
_LEVEL = rf"(?:[\s,;|]*(?:rx[ _]?power|rssi|power|rx) ?[:=]\s*(?P<level>{_NUMBER}))?"
_TAG = r"(?:\btag(?:[ _]?id)? ?[:=#]? ?(?P<tag>\w{1,32})[\s,;|>-]+)?"
_FROM = (
    r"\b(?:from(?: anchor| tag| device)?|anchor(?:[ _]?(?:id|addr(?:ess)?))?|addr(?:ess)?"
    r"|device|responder|id)(?: ?[:=#]\s*| ?(?=\w*\d))"
    r"(?P<anchor>(?:[0-9a-f]{2}:)+[0-9a-f]{2}\b|\w{1,32}\b)"
)
# Lines of their own, above a range that names no anchor.
_HEADINGS = (
    _each(rf"^\s*(?:mac )?{_FROM}(?: hex)?:?\s*$"),
    _each(r"^\s*status: +(?P<status>\w+) \(0x\w+\)"),
)
_TREK = re.compile(
    r"\bmc ([0-9a-f]{2})((?: +[0-9a-f]{8}){4,8}) [0-9a-f]{4} [0-9a-f]{2} (\w{1,8}) [at](\d+):\d+"
)
_MAUWB = re.compile(r"AT\+RANGE=tid:(\d+),.*?range:\(([-\d,.]*)\)(?:.*?ancid:\(([-\d,]*)\))?")


def _trek(line: str) -> list[Reading]:
    """A mask of the anchors that answered, then their corrected ranges, in hex."""
    if not (found := _TREK.search(line)):
        return []
    mask, ranges, time, tag = found.groups()
    common = {"tag": tag} | ({"time_ms": str(int(time, 16))} if len(time) == 8 else {})
    return [
        {"anchor": str(n), "range": str(int(word, 16)), **common}
        for n, word in enumerate(ranges.split())
        if int(mask, 16) >> n & 1
    ]


def _mauwb(line: str) -> list[Reading]:
    """A slot without an anchor has the range 0. Early firmware has anchor n in slot n."""
    if not (found := _MAUWB.search(line)) or ("anc" in line and found[3] is None):
        return []
    ranges = found[2].split(",")
    anchors = found[3].split(",") if found[3] else map(str, range(len(ranges)))
    return [
        {"tag": found[1], "anchor": anchor, "range": text}
        for anchor, text in zip(anchors, ranges, strict=False)
        if anchor != "-1" and text.strip("0.")
    ]


FORMATS = (
    BoardFormat(
        "DWM1001 lec",
        "Decawave's PANS firmware: the shell command lec",
        _each(rf"\bAN\d+,(?P<anchor>[0-9a-f]{{4}}),{_PLACE},{_CENTIMETRES}"),
    ),
    BoardFormat(
        "DWM1001 les",
        "Decawave's PANS firmware: the shell command les",
        _each(rf"\b(?P<anchor>[0-9a-f]{{4}})\[{_PLACE}\]={_CENTIMETRES}"),
    ),
    BoardFormat(
        "Qorvo SESSION_INFO_NTF",
        "Qorvo's DW3_QM33_SDK 1.x: fira_app.c",
        _each(
            r"\[mac_address=(?P<anchor>\w+), ?status=\W?(?P<status>\w+)\W?"
            rf"(?:, ?distance\[cm\]=(?P<range>{_NUMBER})(?=[,\]])"
            rf"(?:[^\]]*?RSSI\[dBm\]=(?P<level>{_NUMBER}))?|(?=\]))"
        ),
        "cm",
        "braces",
    ),
    BoardFormat(
        "Qorvo JSON",
        "Qorvo's earlier DWM3001CDK firmware: report_cb",
        _each(
            r'"Addr": ?"(?P<anchor>\w+)", ?"Status": ?"(?P<status>\w+)"'
            rf'(?:, ?"D_cm": ?(?P<range>{_NUMBER})(?=[,}}])|(?=\}}))'
        ),
        "cm",
        is_json=True,
    ),
    BoardFormat("TREK1000 mc", "Decawave's TREK1000 firmware: its USB reports", _trek, "mm"),
    BoardFormat("MaUWB AT+RANGE", "Makerfabs' MaUWB AT firmware", _mauwb, "cm"),
    BoardFormat(
        "Makerfabs links",
        "Makerfabs/Makerfabs-ESP32-UWB: link.cpp",
        _each(rf'\{{"A": ?"(?P<anchor>\w+)", ?"R": ?"?(?P<range>{_NUMBER})["}},]'),
        is_json=True,
    ),
    BoardFormat(
        "Arduino from and range",
        "thotro/arduino-dw1000: the DW1000Ranging examples, and the sketches made from them",
        _each(rf"{_TAG}{_FROM}(?:(?!\banchor|\bfrom).){{0,40}}?{_RANGE}{_LEVEL}"),
        round_is="unmarked",
    ),
    BoardFormat(
        "Arduino range from",
        "F-Army/arduino-dw1000-ng: the RTLS examples",
        _each(
            r"\b(?:range|distance) (?:from|to):? (?:anchor )?(?P<anchor>\w{1,32}) ?[:=] ?"
            rf"{_VALUE} ?(?P<unit>{_LENGTH})?{_LEVEL}"
        ),
        round_is="unmarked",
    ),
    BoardFormat(
        "Arduino numbered anchors",
        "Sketches that print 'Anchor 1: 3.87 m', 'A1=387cm' or 'd1: 3.87'",
        _each(
            r"\b(?:anchor[ _]?|(?:dist(?:ance)?|range)[ _]?(?=a?\d)|(?:an|d)(?=\d)|(?=a\d))"
            rf"(?P<anchor>\w{{1,32}}) ?[:=] ?{_VALUE}"
            rf"(?: ?(?P<unit>{_LENGTH})|(?<=\.\d\d)(?=\s*(?:$|[,;|]|\w+ ?[:=]))){_LEVEL}"
        ),
        round_is="unmarked",
    ),
    BoardFormat(
        "Arduino range alone",
        "The one-link examples of both Arduino libraries, and Qorvo's run_fira_twr",
        _each(rf"^\s*{_RANGE}{_LEVEL}"),
        round_is="unmarked",
    ),
    BoardFormat(
        "Arduino address and range",
        "jremington/UWB-Indoor-Localization_Arduino: the setup sketches",
        _each(r"^(?P<anchor>[0-9a-f]{1,4}), ?(?P<range>-?\d{1,6}\.\d\d)\s*$"),
        round_is="unmarked",
        is_bare=True,
    ),
)


def recognise(line: str, bare_too: bool = False) -> tuple[BoardFormat, list[Reading]] | None:
    """The first format in which a line holds ranges, and those."""
    if len(line) <= _MAX_CHARACTERS and not COMMENT.match(line):
        for board in FORMATS:
            if (bare_too or not board.is_bare) and (readings := board.read(line)):
                return board, readings
    return None


def _row(number: int, fields: Sequence[Field], board: BoardFormat, reading: Reading) -> Row:
    def value(key: str, size: float = 1.0) -> float | None:
        return float(reading[key]) * size if re.fullmatch(_NUMBER, reading.get(key, "")) else None

    row = Row(number, fields)
    row.update(
        anchor_id=reading.get("anchor"),
        tag_id=reading.get("tag"),
        status=reading.get("status"),
        distance_m=value(
            "range", unit_size(reading.get("unit", reading.get("label_unit", board.unit)), "m")
        ),
        rx_power_dbm=value("level"),
        time_s=value("time_ms", 1e-3),
        **{f"anchor_{axis}": value(axis) for axis in "xyz"},
    )
    row.has_time = "time_ms" in reading
    row.ends_round = None if board.round_is == "unmarked" else False
    return row


def _is_cut(readings: list[Reading], before: list[Reading]) -> bool:
    """Whether a last line, which has no line end, stops short of what the one before it held."""
    last, whole = (f"{r.get('range')}{r.get('unit', '')}" for r in (readings[-1], before[-1]))
    return len(readings) < len(before) or is_cut_short(last, whole)


def board_rows(
    lines: Iterable[str], name: str, fields: Sequence[Field], warn: Warn, bare_too: bool
) -> Iterator[Row]:
    """A row for each range. Banners, prompts and other messages are passed over."""
    held: list[Row] = []
    before: list[Reading] = []
    heading: Reading = {}
    needs_anchor = any(field.name == "anchor_id" and field.required for field in fields)

    def release() -> Iterator[Row]:
        if held and held[-1].ends_round is not None:
            held[-1].ends_round = True
        yield from held
        held.clear()

    for number, line in enumerate(lines, 1):
        board, readings = recognise(line, bare_too) or (None, [])
        if readings:
            readings = [each if "anchor" in each else heading | each for each in readings]
            heading = {}
        for read in _HEADINGS if not readings and len(line) < 100 else ():
            heading |= next(iter(read(line)), {})
        if "SESSION_INFO_NTF" in line or len(held) > _MAX_IN_ROUND:
            yield from release()
        # In a log that names its anchors, such a line has lost its start.
        is_fragment = readings and before and "anchor" in before[0].keys() - readings[0].keys()
        is_last = bool(line.strip()) and not line.endswith("\n")
        if is_last and (not board or (before and _is_cut(readings, before))):
            if any(map(str.isdigit, line)):
                warn(f"{name}, line {number}: skipped {quoted(line.strip())}, cut short")
        elif board and not is_fragment:
            held += (_row(number, fields, board, reading) for reading in readings)
            before = readings
            if needs_anchor and "anchor" not in readings[0]:
                held[-1].problem = f"{quoted(line.strip())} names no anchor"
        if "}" in line or (board and board.round_is != "braces"):
            yield from release()
    if held:
        warn(f"{name}, line {held[0].line}: skipped the last round, which is cut short")
