"""A sink that prints ranges, positions and frames for a person."""

import sys

import pmt

from ..analysis.observed import in_hex
from ..analysis.words import device_name, exchange_words, label_of, words_of
from ..block_parts.record_sink import RecordSink, is_ok
from ..errors import printable
from ..records import Record


class printer(RecordSink):
    """Prints a line for each range, position, lost tag, frame or record of `analyzer` on `in`."""

    def __init__(self) -> None:
        super().__init__("in")

    def take(self, record: Record) -> None:
        line = _LINES[record.get("type", "frame")](record)
        # Ids come from users' files, and must not steer the terminal. A single write keeps the
        # lines of several printers whole.
        sys.stdout.write(f"{printable(line)}\n")
        sys.stdout.flush()


def _range_line(record: Record) -> str:
    ends = f"tag {record.get('tag_id', '-')}  anchor {record['anchor_id']}"
    if not is_ok(record):
        return f"range failed: {record['status']}  {ends}"
    sigma = [] if record.get("sigma_m") is None else [f"sigma {record['sigma_m']:.3f} m"]
    parts = [f"range {record['distance_m']:.3f} m", *sigma, ends]
    if "dps_codes" in record:
        parts.append("codes {} and {}".format(*record["dps_codes"]))
    return _with_warnings(parts, record)


def _with_warnings(parts: list[str], record: Record) -> str:
    return "  ".join([*parts, *(f"warning: {warning}" for warning in record.get("warnings", ()))])


def _position_line(record: Record) -> str:
    tag = f"tag {record.get('tag_id', '-')}"
    if not is_ok(record):
        return f"position failed: {record['status']}  {tag}"
    place = ", ".join(f"{record[key]:.3f}" for key in ("x_m", "y_m", "z_m") if key in record)
    return f"position ({place}) m  sigma {record['sigma_m']:.3f} m  {tag}{_passage(record)}"


def _passage(record: Record) -> str:
    return f"  {record['passage']} {record['chainage_m']:.1f} m" if record.get("passage") else ""


def _lost_line(record: Record) -> str:
    place = "never located"
    if record.get("x_m") is not None:
        place = "last at ({x_m:.3f}, {y_m:.3f}, {z_m:.3f}) m".format(**record)
    return f"lost: tag {record.get('tag_id', '-')}  {place}{_passage(record)}"


def _fcs_words(frame: Record) -> str:
    if not frame.get("fcs_checked", True):
        return "no FCS"
    return "FCS good" if frame["fcs_ok"] else "FCS bad"


def _frame_line(frame: Record) -> str:
    if not is_ok(frame):
        return f"frame failed: {frame['status']}"
    parts = [
        f"frame {bytes(frame['data']).hex() or '-'}",
        _fcs_words(frame),
        f"SNR {frame['snr_db']:.1f} dB",
    ]
    if not frame.get("sts_ok", True):  # nobody should range on its time
        return _with_warnings([*parts, "STS bad"], frame)
    if frame.get("untimed"):
        return _with_warnings([*parts, "not timed"], frame)
    seconds, fraction = frame["rmarker_time"]
    carry, picoseconds = divmod(round(fraction * 1e12), 10**12)
    return _with_warnings([*parts, f"RMARKER {seconds + carry}.{picoseconds:012d} s"], frame)


def _message_line(message: Record) -> str:
    fields = in_hex(pmt.to_python(message["fields"]) or {})
    words = words_of(message | {"fields": fields, "psdu": bytes(message["data"]).hex()})
    ends = (device_name(message.get(end)) for end in ("source", "destination"))
    return f"{label_of(message)}  {' to '.join(ends)}  {words}"


_LINES = {
    "range": _range_line,
    "position": _position_line,
    "lost": _lost_line,
    "frame": _frame_line,
    "message": _message_line,
    "exchange": exchange_words,
}
