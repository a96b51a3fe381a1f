"""The scrambled timestamp sequence of 802.15.4z: making it, and validating a first path.

SYNC is public, so anyone can add an early path to its impulse response. The STS is not.
A first path is valid when the STS, despread at that very delay, passes two tests:

1. It stands `_THRESHOLD` times above the root of the energy that went into the sum. Whatever a
   sender without the key transmits, at whatever power, the signs that multiply it are random,
   and Hoeffding's inequality bounds its chance by 4 exp(-_THRESHOLD^2 / 2).
2. Its strength and phase, relative to the strongest path, are what SYNC says. This refuses a
   forged path that only borrows the skirt of a genuine pulse close behind it.

A frame may bring its own `sts_iv` and `sts_key`. With `sts_repeats`, as FiRa's static STS needs, it
is accepted although its STS has been seen before, so nothing then stops a replay.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import PhyMode
from ..errors import InputError
from .keys import STS_KEY_VARIABLE, KeySource, from_hex, load_key
from .sts_path import StsPath
from .sts_timing import sharpen_arrival

BPRF = PhyMode(sp=1)
_BLOCK_PULSES = 128
_IV_OCTETS = 16
_THRESHOLD = 6.0
_AGREEMENT = 3.5  # times the noise: a genuine path fails five times in a million
_FILTER_ERROR = 0.01  # of the strongest path, for what the two correlators do differently
_LEAST_SHARE = 0.6  # of what SYNC says, however much the noise would excuse
_LOOK_AHEAD_FRAMES = 16
_REMEMBERED_FRAMES = 4096
_REPEATED = "the STS repeats an earlier frame's: it is a replay, or the sender's V does not count"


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


def blocks_per_frame(mode: PhyMode = BPRF) -> int:
    return mode.sts_pulses // _BLOCK_PULSES


def advance(iv: bytes, frames: int, mode: PhyMode = BPRF) -> bytes:
    """V so many frames later. Only its last 32 bits count."""
    counter = int.from_bytes(iv[-4:], "big") + frames * blocks_per_frame(mode)
    return iv[:-4] + (counter % (1 << 32)).to_bytes(4, "big")


def _own_key(frame: Mapping[str, Any]) -> bytes | None:
    key = frame.get("sts_key")
    return None if key is None else load_sts_key(memoryview(key).tobytes())


def _encryptor(key: bytes) -> Any:
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    # The library's own counter mode would carry into the upper 96 bits.
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor()


class StsSequence:
    """The pulse signs of one frame after another: AES-128 in counter mode.

    Without `needs_key` there may be none, and each frame must then bring its own.
    """

    def __init__(
        self, key: KeySource, iv: bytes | str | None = None, *, needs_key: bool = True
    ) -> None:
        self.key = load_sts_key(key) if needs_key else load_key(key, STS_KEY_VARIABLE)
        self._aes = self.key and _encryptor(self.key)
        self._next_iv = parse_iv(iv)

    def signs(self, iv: bytes, mode: PhyMode = BPRF, key: bytes | None = None) -> NDArray[np.int8]:
        aes = _encryptor(key) if key else self._aes
        if not aes:
            raise InputError("the STS needs a key, and neither the block nor the frame has one")
        count = blocks_per_frame(mode)
        blocks = np.tile(np.frombuffer(iv, ">u4"), (count, 1))
        blocks[:, -1] += np.arange(count, dtype=np.uint32)
        bits = np.unpackbits(np.frombuffer(aes.update(blocks.tobytes()), np.uint8))
        return 1 - 2 * bits.view(np.int8)

    def next_signs(self, mode: PhyMode = BPRF, key: bytes | None = None) -> NDArray[np.int8]:
        iv, self._next_iv = self._next_iv, advance(self._next_iv, 1, mode)
        return self.signs(iv, mode, key)

    def add_to(self, frame: dict[str, Any], usual_mode: PhyMode = BPRF) -> None:
        """Give a frame its `sts`, from its own `sts_iv` or else from the counter."""
        mode, key = frame.get("mode", usual_mode), _own_key(frame)
        frame.pop("sts_key", None)  # it must not travel on to a recorder or a log
        if mode.sp and "sts_iv" in frame:
            frame["sts"] = self.signs(parse_iv(frame["sts_iv"]), mode, key)
        elif mode.sp:
            frame["sts"] = self.next_signs(mode, key)


class StsVerifier:
    """Checks the frames that the demodulator gives, and accepts no STS twice.

    A frame's own `sts_iv` says which STS is due. Without one, the first frame must match `iv`, and
    the counter carries on from there, past frames that were missed.
    """

    def __init__(
        self, key: KeySource, iv: bytes | str | None = None, *, needs_key: bool = True
    ) -> None:
        self._sequence = StsSequence(key, needs_key=needs_key)
        self._next_iv = parse_iv(iv)
        self._last_iv: bytes | None = None  # the counter's, of the last valid frame
        self._has_begun = False
        self._failures = 0
        self._used: dict[tuple[bytes | None, bytes], None] = {}  # a set that keeps its order

    def judge(self, frame: dict[str, Any]) -> None:
        """Set `sts_ok` on a frame with an STS, if there is a key. A good STS also times it."""
        if frame["mode"].sp and (self._sequence.key or frame.get("sts_key") is not None):
            valid = self._validated(frame)
            frame["sts_ok"] = valid is not None
            if valid is not None:
                sharpen_arrival(frame, valid.first, valid.signs, valid.undo)
            elif self._is_repeat(frame):
                frame["warnings"] = [*frame.get("warnings", ()), _REPEATED]
        frame.pop("sts_key", None)

    def check(self, frame: Mapping[str, Any]) -> bool:
        return self._validated(frame) is not None

    def _is_repeat(self, frame: Mapping[str, Any]) -> bool:
        """Otherwise a sender that reloads its V for each frame would look like a wrong key."""
        if self._last_iv is None or frame.get("sts_iv") is not None:
            return False
        signs = self._sequence.signs(self._last_iv, frame["mode"], _own_key(frame))
        path = _first_path_of(frame)
        return path is not None and path.carries(signs)

    def _validated(self, frame: Mapping[str, Any]) -> "_FirstPath | None":
        path, mode = _first_path_of(frame), frame["mode"]
        if path is None:
            return None
        if frame.get("sts_iv") is not None:
            return path if self._accept(frame, path, parse_iv(frame["sts_iv"])) else None
        for ahead in self._candidates():
            if self._accept(frame, path, iv := advance(self._next_iv, ahead, mode)):
                self._last_iv, self._next_iv, self._failures = iv, advance(iv, 1, mode), 0
                return path
        self._failures += 1
        return None

    def _candidates(self) -> list[int]:
        """Each frame that failed may have been a forgery, or may have used up an STS."""
        if not self._has_begun:
            self._has_begun = True
            return [0]
        return list(dict.fromkeys([self._failures, *range(_LOOK_AHEAD_FRAMES + 1)]))

    def _accept(self, frame: Mapping[str, Any], path: "_FirstPath", iv: bytes) -> bool:
        key = _own_key(frame)
        sequence = key or self._sequence.key, iv
        if sequence in self._used and not frame.get("sts_repeats"):
            return False
        if not path.carries(self._sequence.signs(iv, frame["mode"], key)):
            return False
        self._used[sequence] = None
        if len(self._used) > _REMEMBERED_FRAMES:
            del self._used[next(iter(self._used))]
        return True


def _first_path_of(frame: Mapping[str, Any]) -> "_FirstPath | None":
    """None if the frame lacks the STS's samples at that path."""
    if frame.get("energy") or frame.get("sts_samples") is None:
        return None
    path = _FirstPath(frame)
    return path if path.is_covered else None


class _FirstPath:
    """One frame's first path, beside its strongest, which serves as the measure."""

    def __init__(self, frame: Mapping[str, Any]) -> None:
        self.first = StsPath(frame, frame["first_path_index"])
        self._strongest = StsPath(frame, int(np.argmax(np.abs(frame["cir"]))))
        self.is_covered = self.first.is_covered and self._strongest.is_covered
        self._sync_ratio = self.first.in_sync / self._strongest.in_sync
        self._sync_noise = math.sqrt(frame.get("noise_power", 0.0)) / abs(self._strongest.in_sync)

    def carries(self, signs: NDArray[np.int8]) -> bool:
        """Keeps the `signs`, and the phasor for each part of the STS that would `undo` its turn."""
        turns, peaks = self.first.turns, self._strongest.despread(signs)
        self.signs, self.undo = signs, turns[np.argmax(np.abs(turns @ peaks))]
        first, peak = complex(self.undo @ self.first.despread(signs)), complex(self.undo @ peaks)
        # Each turn that is tried gives a forger another chance, which this takes back.
        threshold = math.sqrt(_THRESHOLD**2 + 2 * math.log(len(turns)))
        if not abs(first) > threshold * self.first.chance:
            return False
        expected = peak * self._sync_ratio
        noise = math.hypot(
            self.first.chance,
            self._strongest.chance * abs(self._sync_ratio),
            self._sync_noise * abs(peak),
        )
        return (
            abs(first - expected) <= _AGREEMENT * noise + _FILTER_ERROR * abs(peak)
            and (first * expected.conjugate()).real >= _LEAST_SHARE * abs(expected) ** 2
        )
