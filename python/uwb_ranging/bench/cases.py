"""The benchmark's cases. docs/results/speed.md gives the method."""

import contextlib
import functools
import os
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import _blocks, _core
from ..decoding.codes import HPRF_PREAMBLE, every_code
from ..decoding.frames import Decoder, usable_cores
from ..decoding.settings import ReceiverSettings
from ..flowgraphs.network import run_flowgraph
from ..io.recording import open_recording
from ..records import Record
from ..sim.engine import run_engine
from ..sim.network import Driver
from ..sim.simulation import SimulationSettings, simulate
from . import flowgraphs, radio, recordings
from .processes import process_cost
from .recordings import CLEAR, OFFICE, Air
from .tracking import measure_tracker

GROUPS = ("drivers", "radios", "receiver", "variants", "stages", "simulate", "locate", "scaling")

_MODE = _core.PhyMode(code=9, preamble=64)
_RATE_HZ = _MODE.default_sample_rate_hz
_VARIANTS = {
    "preamble_1024": (_MODE.replace(preamble=1024), _RATE_HZ),
    "code_3": (_MODE.replace(code=3), _RATE_HZ),
    "1000_msps": (_MODE, 1e9),
}
_FAST_MODE = _MODE.replace(data_rate="6.8M")
_X410_MSPS = 491.52
_RADIO_RATES_MSPS = (_X410_MSPS, 500, 737.28, 998.4, 1000, 1250)
_SAMPLES_PER_STAGE_MESSAGE = 200_000
_SAMPLES_PER_EXCHANGE = {64: 200_000, 1024: 800_000}  # of the file: sets how long the cases run


def _cpu_s(work: Callable[[], object]) -> float:
    began_s = time.process_time()
    work()
    return time.process_time() - began_s


@contextlib.contextmanager
def _on_cores(count: int) -> Iterator[None]:
    """Threads that start meanwhile are confined to so many."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _record(name: str, value: float, unit: str, baseline: float | None, **more: Any) -> Record:
    ratio = value / baseline if baseline else None
    keys = {"name": name, "value": value, "unit": unit, "baseline": baseline, "ratio": ratio}
    return {"type": "benchmark", **keys, **more}


class Benchmark:
    """Each of GROUPS is a method that yields records. Files of `samples` go into `folder`."""

    def __init__(self, folder: Path, samples: int, passes: int) -> None:
        self._samples, self._passes = samples, passes
        # A fast flowgraph would be through the file too soon to time.
        self._stream_samples = 4 * samples
        self._idle, self._other = folder / "idle.cf32", folder / "other"
        recordings.write_idle(self._idle, samples)

    def baseline(self) -> Iterator[Record]:
        msps = 1e-6 / statistics.median(self._baseline_sample_s() for _ in range(self._passes))
        yield _record("baseline", msps, "MS/s", msps)

    def drivers(self) -> Iterator[Record]:
        yield self._speed("radio_block_sc16", lambda: radio.radio_block_s(4 * self._stream_samples))
        yield self._speed("uhd_adapter_sc16", lambda: radio.uhd_adapter_s(4 * self._stream_samples))

    def radios(self) -> Iterator[Record]:
        """sc16 at the rates that radios give, with fast frames in an office's multipath."""
        for msps in _RADIO_RATES_MSPS:
            yield from self._radio_cases(msps)
        yield self._speed(
            "file_source_alone_sc16",
            lambda: flowgraphs.file_source_s(self._other, self._stream_samples, "sc16"),
        )
        recordings.write_idle(self._other, self._samples, "sc16")
        hprf = _MODE.replace(code=25, preamble=HPRF_PREAMBLE)
        for name, mode in (("decode_idle", _MODE), ("decode_idle_hprf", hprf)):
            name += f"_{_X410_MSPS}_msps"
            yield self._decode(name, self._other, [mode], _X410_MSPS * 1e6, "sc16")

    def receiver(self) -> Iterator[Record]:
        yield from self._receiver_cases("", _MODE, _RATE_HZ, CLEAR)
        yield self._speed(
            "file_source_alone",
            lambda: flowgraphs.file_source_s(self._idle, self._stream_samples),
        )

    def variants(self) -> Iterator[Record]:
        for name, (mode, rate_hz) in _VARIANTS.items():
            yield from self._receiver_cases(f"_{name}", mode, rate_hz, OFFICE)
        yield self._busy("decode_busy_6.8M", _FAST_MODE, _RATE_HZ, OFFICE)
        recordings.write_idle(self._other, self._samples, "sc16")
        yield self._decode("decode_idle_sc16", self._other, [_MODE], _RATE_HZ, "sc16")

    def stages(self) -> Iterator[Record]:
        """Each block on copies of one frame. Its speed is the air time of the frames it passes."""
        count = max(1, self._samples // _SAMPLES_PER_STAGE_MESSAGE)
        air = recordings.stretch_with_frame(_MODE, _RATE_HZ, 0.99, OFFICE, seed=0)
        psdu = _blocks.to_message({"data": recordings.psdu(np.random.default_rng(0))})
        sending = [
            functools.partial(_blocks.frame_encoder, _MODE),
            _blocks.shr_framer,
            _blocks.preamble_spreader,
            functools.partial(_blocks.pulse_shaper, _RATE_HZ),
        ]
        yield from self._chain(sending, psdu, count, len(air))
        receiving = [_blocks.matched_filter, _blocks.first_path, _blocks.demodulator]
        detected = flowgraphs.detected_frame(air, _MODE)
        yield from self._chain(receiving, detected, count, len(air))
        receiver = _core.Receiver(_MODE, _RATE_HZ)
        yield self._stage(
            "whole_receiver",
            lambda: _cpu_s(lambda: [receiver.decode(air) for _ in range(count)]),
            count,
            len(air),
        )

    def simulate(self) -> Iterator[Record]:
        for name, driver in (("simulate", run_engine), ("simulate_flowgraph", run_flowgraph)):
            for preamble, samples in _SAMPLES_PER_EXCHANGE.items():
                count = max(2, self._samples // samples)
                exchange_s, baseline_msps = self._beside_baseline(
                    functools.partial(self._exchange_s, driver, preamble, count)
                )
                # One exchange is worth as many of the baseline's samples as its time could filter.
                cost = exchange_s * baseline_msps
                yield _record(
                    f"{name}_{preamble}",
                    1 / exchange_s,
                    "exchanges/s",
                    None,
                    baseline_msamples=cost,
                )
        count = max(2, self._samples // _SAMPLES_PER_EXCHANGE[64])
        multipath_s, clear_s = self._in_turns(
            functools.partial(self._exchange_s, run_engine, 64, count, OFFICE.channel_model),
            functools.partial(self._exchange_s, run_engine, 64, count),
        )
        yield _record("simulate_64_cm3_cost", 1e3 * multipath_s, "ms", 1e3 * clear_s)

    def locate(self) -> Iterator[Record]:
        found = measure_tracker()
        speed, baseline = found.pop("ranges_per_s"), found.pop("baseline_ranges_per_s")
        yield _record("locate_track", speed, "ranges/s", baseline, **found)

    def scaling(self) -> Iterator[Record]:
        """Ten times the work beside once, and the time to start."""
        yield _record("help", process_cost(["--help"]).wall_s, "s", None)
        yield _record("simulate_10", process_cost(["simulate", "--count", 10]).wall_s, "s", None)
        recordings.write_busy(self._other, _MODE, _RATE_HZ, self._samples // 2, OFFICE)
        sc16, rate_hz = self._other.with_name("radio"), _X410_MSPS * 1e6
        recordings.write_busy(sc16, _FAST_MODE, rate_hz, self._samples // 8, OFFICE, "sc16")
        auto = f"decode - --format sc16 --sample-rate {rate_hz} --code auto --sfd auto".split()
        exchanges = max(2, self._samples // _SAMPLES_PER_EXCHANGE[64] // 2)
        runs = {
            "decode_pipe": lambda n: process_cost(["decode", "-", "--code", 9], self._other, n),
            "decode_auto_pipe": lambda n: process_cost(auto, sc16, n),
            "block": lambda n: process_cost(
                [sc16, n * self._stream_samples, rate_hz], module="bench.flowgraphs"
            ),
            "simulate": lambda n: process_cost(
                ["simulate", "--preamble", 64, "--count", n * exchanges]
            ),
        }
        for name, run in runs.items():
            once, tenfold = run(1), run(10)
            yield _record(f"{name}_10x_time", tenfold.cpu_s, "s", once.cpu_s)
            yield _record(f"{name}_10x_memory", tenfold.peak_mb, "MB", once.peak_mb)

    def _radio_cases(self, msps: float) -> Iterator[Record]:
        path, rate_hz = self._other, msps * 1e6
        sent = recordings.write_busy(path, _FAST_MODE, rate_hz, self._samples, OFFICE, "sc16")

        def decode(name: str, modes: Sequence[_core.PhyMode], any_sfd: bool = False) -> Record:
            record = self._decode(name, path, modes, rate_hz, "sc16", any_sfd)
            return {**record, "frames_sent": sent, "real_time": record["value"] / msps}

        def block_s(clock: flowgraphs.Clock = time.process_time) -> float:
            samples = self._stream_samples
            return flowgraphs.receiver_block_s(path, samples, _MODE, rate_hz, "sc16", clock)

        def block_wall_s(cores: int) -> float:
            with _on_cores(cores):
                return block_s(time.perf_counter)

        yield decode(f"decode_{msps}_msps", [_MODE])
        block = self._speed(f"block_{msps}_msps", block_s)
        yield {**block, "real_time": block["value"] / msps}
        if msps in (_X410_MSPS, _RATE_HZ / 1e6):
            yield decode(f"decode_auto_{msps}_msps", every_code(_MODE), any_sfd=True)
        if msps == _X410_MSPS and hasattr(os, "sched_getaffinity") and usable_cores() > 1:
            two_s, one_s = self._in_turns(lambda: block_wall_s(2), lambda: block_wall_s(1))
            yield _record(f"block_two_cores_{msps}_msps", 1e-6 / two_s, "MS/s", 1e-6 / one_s)

    def _receiver_cases(
        self, suffix: str, mode: _core.PhyMode, rate_hz: float, air: Air
    ) -> Iterator[Record]:
        yield self._decode(f"decode_idle{suffix}", self._idle, [mode], rate_hz)
        yield self._busy(f"decode_busy{suffix}", mode, rate_hz, air)
        yield self._speed(
            f"block_idle{suffix}",
            lambda: flowgraphs.receiver_block_s(self._idle, self._stream_samples, mode, rate_hz),
        )

    def _busy(self, name: str, mode: _core.PhyMode, rate_hz: float, air: Air) -> Record:
        sending = mode.replace(preamble=64)
        sent = recordings.write_busy(self._other, sending, rate_hz, self._samples, air)
        return {**self._decode(name, self._other, [mode], rate_hz), "frames_sent": sent}

    def _decode(
        self,
        name: str,
        path: Path,
        modes: Sequence[_core.PhyMode],
        rate_hz: float,
        form: str = "cf32",
        any_sfd: bool = False,
    ) -> Record:
        decoder, good = Decoder(modes, rate_hz, ReceiverSettings(any_sfd=any_sfd), threads=1), []

        def decode() -> None:
            with open_recording(path, sample_format=form) as recording:
                good.append(sum(frame["fcs_ok"] for frame in decoder.frames(recording)))

        seconds, baseline_msps = self._beside_baseline(lambda: _cpu_s(decode))
        msps = decoder.samples / len(good) / seconds / 1e6
        return _record(name, msps, "MS/s", baseline_msps, frames_decoded=min(good))

    @staticmethod
    def _exchange_s(driver: Driver, preamble: int, count: int, channel: str = "awgn") -> float:
        """From the first range to the last, which leaves start-up out."""
        times_s: list[float] = []
        settings = SimulationSettings(
            _core.PhyMode(preamble=preamble),
            count=count,
            clocks_ppm=(20, -20),
            channel_model=channel,
        )
        simulate(settings, lambda record: times_s.append(time.process_time()), driver=driver)
        return (times_s[-1] - times_s[0]) / (count - 1)

    def _chain(
        self, stages: Iterable[Any], message: Any, count: int, frame_samples: int
    ) -> Iterator[Record]:
        for make in stages:
            measure_s = functools.partial(flowgraphs.stage_s, make, message, count)
            yield self._stage(make().name(), measure_s, count, frame_samples)
            message = flowgraphs.stage_output(make(), message)

    def _stage(
        self, name: str, measure_s: Callable[[], float], count: int, frame_samples: int
    ) -> Record:
        all_s, baseline_msps = self._beside_baseline(measure_s)
        msps = count * frame_samples / all_s / 1e6
        return _record(f"stage_{name}", msps, "MS/s", baseline_msps, frame_us=all_s / count * 1e6)

    def _speed(self, name: str, measure_sample_s: Callable[[], float]) -> Record:
        sample_s, baseline_msps = self._beside_baseline(measure_sample_s)
        return _record(name, 1e-6 / sample_s, "MS/s", baseline_msps)

    def _beside_baseline(self, measure_s: Callable[[], float]) -> tuple[float, float]:
        """The medians of the measure, and of the baseline in MS/s."""
        measured_s, sample_s = self._in_turns(measure_s, self._baseline_sample_s)
        return measured_s, 1e-6 / sample_s

    def _in_turns(self, *measures: Callable[[], float]) -> list[float]:
        """The median of each. They take turns, because the speed of a shared machine changes from
        one second to the next."""
        passes = [[measure() for measure in measures] for _ in range(self._passes)]
        return [statistics.median(column) for column in zip(*passes, strict=True)]

    def _baseline_sample_s(self) -> float:
        return flowgraphs.stock_correlator_s(self._idle, max(1, self._samples // 3))
