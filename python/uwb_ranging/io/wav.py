"""I and Q in the first two channels of a WAV file.

SciPy's reader refuses 16 bits at over 1074 MS/s, where the header's byte rate overflows, and
cannot read a file in pieces. libsndfile, with which GNU Radio writes such files, does both.
"""

import io
import re
from typing import Any

import numpy as np
import soundfile

from ..errors import InputError
from .samples import Metadata, SampleType, Unpacked

_SHORT_SUBTYPES = ("PCM_U8", "PCM_S8", "PCM_16")


class _Samples(io.RawIOBase):
    def __init__(self, sound: Any, dtype: np.dtype[Any]) -> None:
        self._sound, self._dtype = sound, dtype

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = len(buffer) // (self._sound.channels * self._dtype.itemsize)
        values = self._sound.read(count, self._dtype.name).tobytes()
        buffer[: len(values)] = values
        return len(values)

    def close(self) -> None:
        self._sound.close()
        super().close()


def unpack_wav(path: str) -> Unpacked:
    try:
        sound = soundfile.SoundFile(path.encode(errors="surrogateescape"))
    except soundfile.LibsndfileError as error:
        raise InputError(f"{path} is a damaged WAV file: {error.error_string}") from None
    if sound.channels % 2 or not re.match("PCM|FLOAT|DOUBLE", sound.subtype):
        sound.close()
        raise InputError(
            f"{path} has {sound.channels} channel(s) of {sound.subtype}; "
            "UWB needs I and Q as two channels of plain samples"
        )
    sample_type = SampleType("ci16_le" if sound.subtype in _SHORT_SUBTYPES else "cf32_le")
    is_cut = re.search(r"(?m)^data : \d+ \(should be", sound.extra_info)
    return Unpacked(
        Metadata(sample_type, sample_rate_hz=float(sound.samplerate), channels=sound.channels // 2),
        io.BufferedReader(_Samples(sound, sample_type.stored)),
        f"{path} is truncated: its header announces more samples" if is_cut else "",
    )
