"""Shows one key of each frame to GNU Radio's own sinks."""

import operator
from typing import Any

import numpy as np
import pmt

from .._blocks import to_message
from ..block_parts.record_sink import RecordSink, is_ok
from ..errors import InputError
from ..records import Record

_MOST_REPEATS = 1 << 16


class probe(RecordSink):
    """Sends `key` of each frame or record on `in` to `out`, as a complex PDU.

    `count` elements are sent from `start` on, or all if it is 0. A negative `start` counts from
    the end. With `from_landmark` it counts from the RMARKER in chips, from the first path in `cir`,
    and else from the largest element. Marks, failed frames and empty vectors give nothing.

    A single number is sent `count` times, because QT GUI Number Sink waits for 16 items.
    """

    def __init__(
        self,
        key: str = "data",
        start: int = 0,
        count: int = 0,
        from_landmark: bool = False,
        magnitude: bool = False,
    ) -> None:
        super().__init__("in")
        self._out = pmt.intern("out")
        self.message_port_register_out(self._out)
        self.set_key(key)
        self.set_start(start)
        self.set_count(count)
        self.set_from_landmark(from_landmark)
        self.set_magnitude(magnitude)

    def set_key(self, key: str) -> None:
        if not key or not isinstance(key, str):
            raise InputError(f"a probe needs the name of a key, such as 'cir', not {key!r}")
        self._key = key

    def set_start(self, start: int) -> None:
        self._start = _whole("start", start)

    def set_count(self, count: int) -> None:
        if _whole("count", count) < 0:
            raise InputError(f"a probe's count must be 0, for all, or more, not {count}")
        self._count = int(count)

    def set_from_landmark(self, from_landmark: bool) -> None:
        self._from_landmark = bool(from_landmark)

    def set_magnitude(self, magnitude: bool) -> None:
        self._magnitude = bool(magnitude)

    def take(self, record: Record) -> None:
        if not is_ok(record):
            return
        key, start = self._key, self._start
        values = _numbers(record, key)
        if not len(values):
            return
        if not isinstance(record[key], np.ndarray | list):
            values = np.repeat(values, min(self._count or 1, _MOST_REPEATS))
        label, landmark = _landmark(record, key) or ("", None)
        if self._from_landmark:
            start += int(np.abs(values).argmax()) if landmark is None else landmark
        elif start < 0:
            start += len(values)
        stop = max(0, start + self._count) if self._count else len(values)
        start = max(0, start)
        shown = values[start:stop]
        if not len(shown):
            raise InputError(f"{key!r} has {len(values)} elements, and none from {self._start} on")
        with np.errstate(over="ignore"):
            shown = (np.abs(shown) if self._magnitude else shown).astype(np.complex64, copy=False)
        if not np.isfinite(shown).all():  # a sink's axes and averages would never recover
            raise InputError(f"{key!r} is not finite")
        fields: dict[str, Any] = {"data": shown}
        if landmark is not None and 0 <= landmark - start < len(shown):
            fields["tags"] = [_tag(landmark - start, label, landmark)]
        self.message_port_pub(self._out, to_message(fields))


def _whole(name: str, value: Any) -> int:
    """GRC's sliders give whole numbers as floats."""
    try:
        return operator.index(int(value) if isinstance(value, float) and value % 1 == 0 else value)
    except TypeError:
        raise InputError(f"a probe's {name} must be a whole number, not {value!r}") from None


def _numbers(record: Record, key: str) -> Any:
    if key not in record:
        raise InputError(f"no {key!r} here; there are {', '.join(sorted(record))}")
    value = record[key]
    values = np.atleast_1d(sum(value) if isinstance(value, tuple) else value)  # a time, in seconds
    if values.dtype.kind not in "biufc":
        raise InputError(f"{key!r} is not a number, or a vector of them")
    return values.ravel()


def _landmark(record: Record, key: str) -> tuple[str, int] | None:
    """The name and index of the element that an earlier stage has singled out."""
    if key == "cir" and "first_path_index" in record:
        return "first path", round(record["first_path_index"])
    if key == "data" and "rmarker_chip" in record and record[key].dtype == np.int8:
        return "RMARKER", record["rmarker_chip"]
    return None


def _tag(offset: int, label: str, index: int) -> Any:
    """As QT GUI Time Sink draws it from a PDU."""
    return pmt.make_tuple(pmt.from_long(offset), pmt.intern(label), pmt.from_long(index))
