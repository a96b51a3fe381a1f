"""The analyser's records in words."""

from collections.abc import Mapping
from typing import Any

_FIGURES = (
    ("distance_m", "distance {:.3f} m", 1),
    ("period_s", "every {:.6g} ms", 1e3),
    ("reply_s", "reply {:.4f} ms", 1e3),
    ("final_reply_s", "final's reply {:.4f} ms", 1e3),
    ("clock_offset_ppm", "clock offset {:+.2f} ppm", 1),
)
_PLAIN_HEADER = ("frame_type", "pan_id", "security_level")  # of no interest once a frame is named


def device_name(address: int | None) -> str:
    return "-" if address is None else f"{address:#06x}"


def label_of(message: Mapping[str, Any]) -> str:
    return " ".join(filter(None, (message.get("dialect"), message.get("step")))) or "UWB frame"


def _field(key: str, value: Any) -> str:
    if isinstance(value, Mapping):
        return f"({' '.join(_field(*item) for item in value.items())})"
    if isinstance(value, list):
        return f"{key}=[{' '.join(_field('', each).removeprefix('=') for each in value)}]"
    if key == "address":
        return f"{key}={device_name(value)}"
    return f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}"


def words_of(message: Mapping[str, Any]) -> str:
    """Its fields and warnings."""
    hidden = _PLAIN_HEADER if message.get("dialect") else ()
    words = [_field(key, value) for key, value in message["fields"].items() if key not in hidden]
    if message.get("session_id") is not None:
        words.insert(0, f"session={message['session_id']}")
    if not words:
        words = [message["psdu"] or "no octets"]
    return "; ".join([" ".join(words), *message["warnings"]])


def _pair_words(record: Mapping[str, Any]) -> list[str]:
    session = "" if record.get("session_id") is None else f" session {record['session_id']}"
    ends = " and ".join(device_name(record.get(end)) for end in ("initiator", "responder"))
    return [
        f"{record['dialect']} {record.get('protocol') or 'ranging'}{session} of {ends}",
        *(
            form.format(record[key] * scale)
            for key, form, scale in _FIGURES
            if record.get(key) is not None
        ),
    ]


def exchange_words(exchange: Mapping[str, Any]) -> str:
    missing = [f"no {' or '.join(exchange['missing'])}"] if exchange["missing"] else []
    return "; ".join([", ".join(_pair_words(exchange) + missing), *exchange["warnings"]])


def session_words(session: Mapping[str, Any]) -> str:
    name, *figures = _pair_words(session)
    counts = f"{session['complete']} of {session['exchanges']} complete"
    return f"{name}: {', '.join([counts, *figures])}."
