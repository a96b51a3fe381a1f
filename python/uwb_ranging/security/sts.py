"""The scrambled timestamp sequence of 802.15.4z BPRF: making it, and validating a first path.

SYNC is public, so anyone can add an early path to its impulse response. The STS is not.
A first path is valid when the STS, despread at that very delay, passes two tests:

1. It stands `_THRESHOLD` times above the root of the energy that went into the sum. Whatever a
   sender without the key transmits, at whatever power, the signs that multiply it are random,
   and Hoeffding's inequality bounds its chance by 4 exp(-_THRESHOLD^2 / 2).
2. Its strength and phase, relative to the strongest path, are what SYNC says. This refuses a
   forged path that only borrows the skirt of a genuine pulse close behind it.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .. import _core
from ..errors import InputError
from .keys import STS_KEY_VARIABLE, KeySource, from_hex, load_key

BLOCKS_PER_FRAME = _core.STS_PULSES // 128
_IV_OCTETS = 16
_THRESHOLD = 6.0
_AGREEMENT = 3.5  # times the noise: a genuine path fails five times in a million
_FILTER_ERROR = 0.01  # of the strongest path, for what the two correlators do differently
_LEAST_SHARE = 0.6  # of what SYNC says, however much the noise would excuse
_PULSE_SPAN = 4  # pulse durations to each side that the matched filter covers
_LOOK_AHEAD_FRAMES = 16
_REMEMBERED_FRAMES = 4096


def load_sts_key(source: KeySource) -> bytes:
    key = load_key(source, STS_KEY_VARIABLE)
    if key is None:
        raise InputError(f"the STS needs a key: give --sts-key-file, or set {STS_KEY_VARIABLE}")
    return key


def parse_iv(iv: Any) -> bytes:
    """V from hex digits or octets. With none it is all zeros."""
    if iv is None or isinstance(iv, str):
        octets = from_hex(iv) if iv else bytes(_IV_OCTETS)
    else:
        octets = memoryview(iv).tobytes()
    if octets is None or len(octets) != _IV_OCTETS:
        raise InputError(f"the STS's IV must be {_IV_OCTETS} octets, written as 32 hex digits")
    return octets


def advance(iv: bytes, frames: int) -> bytes:
    """V so many frames later. Only its last 32 bits count."""
    counter = int.from_bytes(iv[-4:], "big") + frames * BLOCKS_PER_FRAME
    return iv[:-4] + (counter % (1 << 32)).to_bytes(4, "big")


class _Uncovered(Exception):
    """The frame's samples do not reach a path's STS, which therefore cannot be validated."""


class StsSequence:
    """The pulse signs of one frame after another: AES-128 in counter mode."""

    def __init__(self, key: KeySource, iv: bytes | str | None = None) -> None:
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        # The library's own counter mode would carry into the upper 96 bits.
        self._aes = Cipher(algorithms.AES(load_sts_key(key)), modes.ECB()).encryptor()
        self._next_iv = parse_iv(iv)

    def signs(self, iv: bytes) -> NDArray[np.int8]:
        blocks = np.tile(np.frombuffer(iv, ">u4"), (BLOCKS_PER_FRAME, 1))
        blocks[:, -1] += np.arange(BLOCKS_PER_FRAME, dtype=np.uint32)
        bits = np.unpackbits(np.frombuffer(self._aes.update(blocks.tobytes()), np.uint8))
        return 1 - 2 * bits.view(np.int8)

    def next_signs(self) -> NDArray[np.int8]:
        iv, self._next_iv = self._next_iv, advance(self._next_iv, 1)
        return self.signs(iv)

    def add_to(self, frame: dict[str, Any]) -> None:
        """Give a frame its `sts`, from its own `sts_iv` or else from the counter."""
        if "sts_iv" in frame:
            frame["sts"] = self.signs(parse_iv(frame["sts_iv"]))
        elif "mode" not in frame or frame["mode"].sp:
            frame["sts"] = self.next_signs()


class StsVerifier:
    """Checks the frames that the demodulator gives, and accepts no STS twice.

    A frame's own `sts_iv` says which STS is due. Without one, the first frame must match `iv`, and
    the counter carries on from there, past frames that were missed.
    """

    def __init__(self, key: KeySource, iv: bytes | str | None = None) -> None:
        self._sequence = StsSequence(key)
        self._next_iv = parse_iv(iv)
        self._has_begun = False
        self._failures = 0
        self._used: dict[bytes, None] = {}  # a set that keeps its order

    def judge(self, frame: dict[str, Any]) -> None:
        """Set `sts_ok` on a frame whose mode has an STS."""
        if frame["mode"].sp:
            frame["sts_ok"] = self.check(frame)

    def check(self, frame: Mapping[str, Any]) -> bool:
        if frame.get("energy") or frame.get("sts_samples") is None:
            return False
        try:
            path = _FirstPath(frame)
        except _Uncovered:
            return False
        if frame.get("sts_iv") is not None:
            return self._accept(path, parse_iv(frame["sts_iv"]))
        for ahead in self._candidates():
            if self._accept(path, advance(self._next_iv, ahead)):
                self._next_iv, self._failures = advance(self._next_iv, ahead + 1), 0
                return True
        self._failures += 1
        return False

    def _candidates(self) -> list[int]:
        """Each frame that failed may have been a forgery, or may have used up an STS."""
        if not self._has_begun:
            self._has_begun = True
            return [0]
        return list(dict.fromkeys([self._failures, *range(_LOOK_AHEAD_FRAMES + 1)]))

    def _accept(self, path: "_FirstPath", iv: bytes) -> bool:
        if iv in self._used or not path.carries(self._sequence.signs(iv)):
            return False
        self._used[iv] = None
        if len(self._used) > _REMEMBERED_FRAMES:
            del self._used[next(iter(self._used))]
        return True


class _FirstPath:
    """One frame's first path, beside its strongest, which serves as the measure."""

    def __init__(self, frame: Mapping[str, Any]) -> None:
        self._first = _Path(frame, frame["first_path_index"])
        self._strongest = _Path(frame, int(np.argmax(np.abs(frame["cir"]))))
        self._sync_ratio = self._first.in_sync / self._strongest.in_sync
        self._sync_noise = math.sqrt(frame.get("noise_power", 0.0)) / abs(self._strongest.in_sync)

    def carries(self, signs: NDArray[np.int8]) -> bool:
        first = self._first.despread(signs)
        if not abs(first) > _THRESHOLD * self._first.chance:
            return False
        peak = self._strongest.despread(signs)
        expected = peak * self._sync_ratio
        noise = math.hypot(
            self._first.chance,
            self._strongest.chance * abs(self._sync_ratio),
            self._sync_noise * abs(peak),
        )
        return (
            abs(first - expected) <= _AGREEMENT * noise + _FILTER_ERROR * abs(peak)
            and (first * expected.conjugate()).real >= _LEAST_SHARE * abs(expected) ** 2
        )


class _Path:
    """What SYNC and the STS's pulses show at one fractional tap."""

    def __init__(self, frame: Mapping[str, Any], index: float) -> None:
        mode, tap_s, cir = frame["mode"], frame["tap_s"], frame["cir"]
        self._stride = round(_core.STS_PULSE_SPACING_CHIPS / (mode.chip_rate_hz * tap_s))
        pulse_taps = mode.pulse_s / tap_s
        reach = math.ceil(_PULSE_SPAN * pulse_taps)
        taps = round(index) + np.arange(-reach, reach + 1)
        self._filter = _core.pulse((taps - index) / pulse_taps).astype(np.complex64)
        stop = taps[-1] + 1 + (_core.STS_PULSES - 1) * self._stride
        if taps[0] < 0 or stop > len(frame["sts_samples"]):
            raise _Uncovered
        self._samples = np.asarray(frame["sts_samples"][taps[0] : stop], np.complex64)

        window = np.cos(np.pi / 2 * (taps - index) / (reach + 1)) ** 2
        self.in_sync = complex(cir.take(taps, mode="wrap") @ (np.sinc(taps - index) * window))
        pulses = sliding_window_view(self._samples, len(taps))[:: self._stride] @ self._filter
        self.chance = float(np.linalg.norm(pulses))  # the RMS of `despread` with random signs

    def despread(self, signs: NDArray[np.int8]) -> complex:
        taps = _core.despread(self._samples, signs, self._stride, len(self._filter))
        return complex(taps @ self._filter)
