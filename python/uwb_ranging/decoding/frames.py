"""The frames in a recording, by the receiver's kernels alone: no scheduler, and no copy.

A mapped file is searched in chunks on every core. The chunks' size is fixed, so the frames do not
depend on the number of cores. Pipes and converted samples are fed to the receiver piece by piece.

    with open_recording(path) as recording:
        frames = list(Decoder([mode], sample_rate_hz).frames(recording))
"""

import bisect
import itertools
import math
import os
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from numpy.typing import NDArray

from .._core import PREAMBLE_LENGTHS, PhyMode, Receiver, add_seconds
from ..io.excerpt import LoudestExcerpt
from ..io.recording import Recording
from ..io.samples import Stretch
from ..timebase import rough_arrival
from .settings import ReceiverSettings

CHUNK_SAMPLES = 1 << 23
MAX_THREADS = 32
_EXCERPT_PIECES = 256  # of a mapped file, the first half gigabyte is read again for an excerpt
_LONGEST_TAIL_CHIPS = 6_000_000  # 127 octets at 110 kb/s
_RIVALS = 8  # earlier frames that one is compared with
_LEAST_LEAK_LOSS_DB = 10
_SAME_CARRIER_HZ = 10e3
_TIME_KEYS = ("origin_time", "rmarker_time", "unverified_rmarker_time", "ready_time")

FrameMessage = dict[str, Any]
# Frames of a stretch, and a time in it before which no later batch has one, in seconds.
_Batch = tuple[Stretch, list[FrameMessage], float]
_T = TypeVar("_T")
_R = TypeVar("_R")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _seconds(frame: FrameMessage) -> float:
    """The arrival as one double, which is fine enough to sort by."""
    return sum(rough_arrival(frame))


def has_good_fcs(frame: FrameMessage) -> bool:
    """An SP3 frame has `fcs_ok` too, since it has nothing that could fail."""
    return bool(frame.get("fcs_ok") and frame.get("fcs_checked", True))


def _merit(frame: FrameMessage) -> tuple[bool, float]:
    return has_good_fcs(frame), frame["snr_db"] + 10 * math.log10(frame["sync_symbols"])


def _is_repeat(frame: FrameMessage, better: FrameMessage) -> bool:
    """Whether two chunks, or the receivers of two codes, have heard one frame."""
    mode, apart_s = better["mode"], abs(_seconds(frame) - _seconds(better))
    if has_good_fcs(frame):
        return apart_s < mode.symbol_s and bytes(frame["data"]) == bytes(better["data"])
    is_same_code = (frame["mode"].code, frame["mode"].prf) == (mode.code, mode.prf)
    if is_same_code:
        return apart_s < mode.symbol_s
    # A strong frame leaks into the correlator of another code, anywhere along its SYNC.
    return apart_s < mode.shr_s or _is_leaked_data(frame, better)


def _is_leaked_data(frame: FrameMessage, better: FrameMessage) -> bool:
    """Data last long enough to cover a real SP3 frame, which its own carrier then tells apart."""
    return bool(
        _seconds(better) < _seconds(frame) < sum(better["ready_time"])
        and frame["snr_db"] < better["snr_db"] - _LEAST_LEAK_LOSS_DB
        and (not frame.get("fcs_ok") or abs(frame["cfo_hz"] - better["cfo_hz"]) < _SAME_CARRIER_HZ)
    )


def _distinct(frames: list[FrameMessage], reach_s: float) -> list[FrameMessage]:
    """In the order of time, and without repeats, which lie within `reach_s` of a better one."""
    kept: list[FrameMessage] = []
    for frame in sorted(frames, key=_seconds):
        first = bisect.bisect_left(
            kept, _seconds(frame) - reach_s, max(0, len(kept) - _RIVALS), key=_seconds
        )
        rivals = kept[first:]
        if not any(_is_repeat(frame, r) and _merit(frame) <= _merit(r) for r in rivals):
            kept[first:] = [
                r for r in rivals if not (_is_repeat(r, frame) and _merit(r) < _merit(frame))
            ]
            kept.append(frame)
    return kept


def _in_order(function: Callable[[_T], _R], tasks: Iterable[_T], threads: int) -> Iterator[_R]:
    """`map` on threads. It runs only a little ahead, so a slow consumer costs no memory."""
    if threads == 1:
        yield from map(function, tasks)
        return
    pool, ahead = ThreadPoolExecutor(threads), deque[Future[_R]]()
    try:
        for task in tasks:
            ahead.append(pool.submit(function, task))
            if len(ahead) > 2 * threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class Decoder:
    """Listens for each of `modes`."""

    def __init__(
        self,
        modes: Sequence[PhyMode],
        sample_rate_hz: float,
        settings: ReceiverSettings | None = None,
        *,
        threads: int | None = None,
    ) -> None:
        self.samples = 0  # searched so far
        self._excerpt: LoudestExcerpt | None = LoudestExcerpt()  # until there is a good frame
        self._modes, self._rate_hz = modes, sample_rate_hz
        self._settings = settings or ReceiverSettings()
        self._threads = min(threads or usable_cores(), MAX_THREADS)
        self._receivers = [self._new_receiver()]  # one for each thread
        self._idle = deque(self._receivers)
        self._sync_s = max(PREAMBLE_LENGTHS) * max(mode.symbol_s for mode in modes)
        self._reach_s = self._sync_s if len(modes) > 1 else modes[0].symbol_s

    def frames(self, recording: Recording) -> Generator[FrameMessage, None, None]:
        """The receiver's frames in order, dated from the recording's first sample."""
        for can_map, stretches in itertools.groupby(recording.stretches, recording.can_map):
            search = self._search_mapped if can_map else self._search_fed
            held: list[FrameMessage] = []
            for stretch, frames, settled_s in search(recording, stretches):
                held = _distinct(held + frames, self._reach_s)
                if any(frame["fcs_ok"] for frame in frames):
                    self._excerpt = None
                count = bisect.bisect_left(held, settled_s, key=_seconds)
                yield from (self._dated(frame, stretch) for frame in held[:count])
                del held[:count]

    def rejections(self) -> Counter[str]:
        """Preambles that gave no frame, by cause."""
        return sum((Counter(receiver.rejections()) for receiver in self._receivers), Counter())

    def excerpt(self, recording: Recording) -> NDArray[Any]:
        """The loudest part, with I and Q in turn, after `frames` has found no good FCS."""
        excerpt = self._excerpt or LoudestExcerpt()
        mapped = filter(recording.can_map, recording.stretches)
        pieces = itertools.chain.from_iterable(map(recording.pieces, mapped))
        for piece in itertools.islice(pieces, _EXCERPT_PIECES):
            excerpt.take(piece)
        return excerpt.values()

    def _new_receiver(self) -> Receiver:
        return self._settings.kernels(list(self._modes), self._rate_hz)

    def _search_mapped(
        self, recording: Recording, stretches: Iterable[Stretch]
    ) -> Iterator[_Batch]:
        def search(chunk: tuple[Stretch, int, int]) -> tuple[_Batch, int]:
            stretch, start, stop = chunk
            try:
                receiver = self._idle.pop()
            except IndexError:
                self._receivers.append(receiver := self._new_receiver())
            frames = receiver.decode(recording.mapped(stretch), start, stop)
            self._idle.append(receiver)
            # The search may have looked back into the chunk before, too.
            recording.release(stretch, max(0, start - CHUNK_SAMPLES // 2), stop)
            settled_s = math.inf if stop == stretch.length else stop / self._rate_hz - self._sync_s
            return (stretch, frames, settled_s), stop - start

        chunks = (
            (stretch, start, min(start + CHUNK_SAMPLES, stretch.length))
            for stretch in stretches
            for start in range(0, stretch.length, CHUNK_SAMPLES)
        )
        for batch, count in _in_order(search, chunks, self._threads):
            self.samples += count
            yield batch

    def _search_fed(self, recording: Recording, stretches: Iterable[Stretch]) -> Iterator[_Batch]:
        receiver, modes = self._receivers[0], self._modes
        # The frames of one mode come in order. Of several, any may still be inside a frame.
        lag_s = _LONGEST_TAIL_CHIPS / modes[0].chip_rate_hz if len(modes) > 1 else -math.inf
        for stretch in stretches:
            first = self.samples
            for piece in recording.pieces(stretch):
                self.samples += len(piece) if piece.dtype.kind == "c" else len(piece) // 2
                if self._excerpt is not None:
                    self._excerpt.take(piece)
                frames = receiver.feed(piece)
                yield stretch, frames, (self.samples - first) / self._rate_hz - lag_s
            yield stretch, receiver.flush(), math.inf

    def _dated(self, frame: FrameMessage, stretch: Stretch) -> FrameMessage:
        if stretch.start:
            # Whole seconds apart, since a double of an hour is too coarse for picoseconds.
            seconds, samples = divmod(stretch.start, self._rate_hz)
            for key in frame.keys() & _TIME_KEYS:
                whole = frame[key][0] + int(seconds), frame[key][1]
                frame[key] = add_seconds(whole, samples / self._rate_hz)
        return frame
