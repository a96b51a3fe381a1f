"""Frames for Wireshark: pcap with nanosecond times, link type 195 (IEEE 802.15.4 with FCS)."""

import contextlib
import struct
from collections.abc import Iterator
from typing import IO

from ..timebase import Time
from .output import PathLike, is_stream, open_output

_NANOSECOND_MAGIC = 0xA1B23C4D
_VERSION = (2, 4)
_MAX_PSDU_OCTETS = 4095
_LINK_TYPE = 195


class PcapWriter:
    def __init__(self, file: IO[bytes], *, live: bool = False) -> None:
        self._file, self._live = file, live
        header = (_NANOSECOND_MAGIC, *_VERSION, 0, 0, _MAX_PSDU_OCTETS, _LINK_TYPE)
        file.write(struct.pack("<IHHiIII", *header))

    def write(self, psdu: bytes, time: Time) -> None:
        """One frame, FCS included. An SP3 frame has no octets, and leaves no packet."""
        if not psdu:
            return
        seconds, nanoseconds = divmod(max(0, time[0] * 10**9 + round(time[1] * 1e9)), 10**9)
        header = struct.pack("<IIII", seconds % 2**32, nanoseconds, len(psdu), len(psdu))
        self._file.write(header + psdu)
        if self._live:
            self._file.flush()


@contextlib.contextmanager
def open_pcap(path: PathLike, *, force: bool) -> Iterator[PcapWriter]:
    """A file appears when the `with` block ends well. A pipe gets each frame at once."""
    with open_output(path, force=force, binary=True) as file:
        yield PcapWriter(file, live=is_stream(path))
