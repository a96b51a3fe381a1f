"""A DW3000 chip on the virtual air, made from the reference transmitter and nothing of the module.

It has the examples' settings: channel 5, code 9, 128 symbols, Decawave's SFD and 6.81 Mb/s. Its
antenna delays are exactly those that the firmware assumes. It hears a burst as it was sent, so
its timestamps have a set noise and no multipath. What it sends has passed an X410's 400 MHz filter.
"""

import contextlib
import fcntl
import functools
import os
import struct
import time
from typing import NamedTuple

import numpy as np
from reference import refphy
from scipy import fft

TICKS_PER_S = 128 * refphy.CHIP_RATE
ANTENNA_DELAY = 16385
UUS_S = 512 / refphy.CHIP_RATE  # the unit of its delays and timeouts
LIGHT_M_S = 299_702_547
CARRIER_HZ = 6489.6e6

_SETTINGS = {"code": 9, "prf": 62.4, "rate": 6.81, "preamble_symbols": 128, "sfd": "dw_8"}
_SHR = refphy.shr(9, 4, 128, "dw_8")
_SYMBOL_CHIPS, _PHR_SYMBOL_CHIPS, _DATA_SYMBOL_CHIPS = 508, 512, 64
_SPAN_S = 250e-6  # holds any of its frames, and a whole number of samples at each rate
_SENT_HZ = 491.52e6
_LEAD_CHIPS = 64
_ACQUISITION_S = 32 * _SYMBOL_CHIPS / refphy.CHIP_RATE
_TIMESTAMP_SIGMA_S = 50e-12
# As in driver/air.h and air.cc.
_EMISSION = struct.Struct("i4xddddQ")
_CLOCK_HEAD, _SEAT, _SEATS = struct.Struct("ddi4x"), struct.Struct("dd"), 8


class PoweredOff(Exception):
    pass


class Frame(NamedTuple):
    octets: bytes
    timestamp: int  # 40 bits
    clock_offset: int  # in 2**-26, positive if the sender's crystal is the faster


def _bins(rate_hz):
    return round(_SPAN_S * rate_hz)


def _resized(spectrum, bins):
    half = min(len(spectrum), bins) // 2
    resized = np.zeros(bins, np.complex64)
    resized[:half], resized[-half:] = spectrum[:half], spectrum[-half:]
    return resized


@functools.cache
def _responses(code=9, symbols=128, sfd="dw_8"):
    """The frequencies of a span of chips, the filtered pulse, and the filter that finds the SHR."""
    hz = fft.fftfreq(_bins(refphy.CHIP_RATE), 1 / refphy.CHIP_RATE)
    times_s, coarse_hz = np.arange(-160, 161) * 0.1e-9, np.linspace(0, 250e6, 501)
    pulse = np.cos(2 * np.pi * np.outer(coarse_hz, times_s)) @ refphy.pulse(times_s)
    passed = np.cos(np.pi / 2 * np.clip((abs(hz) - 200e6) / 40e6, 0, 1)) ** 2
    shape = (np.interp(abs(hz), coarse_hz, pulse / pulse[0]) * passed).astype(np.float32)
    shr = refphy.shr(code, 4, symbols, sfd)
    return hz, shape, (shape * fft.fft(shr, len(hz)).conj()).astype(np.complex64)


def shaped(chips, rmarker):
    """The samples, and the RMARKER's time in them."""
    hz, shape, _ = _responses()
    spectrum = fft.fft(np.pad(chips, (_LEAD_CHIPS, 0)).astype(np.float32), len(hz)) * shape
    samples = 0.5 * fft.ifft(_resized(spectrum, _bins(_SENT_HZ)))
    return samples[: len(chips) + 2 * _LEAD_CHIPS], (_LEAD_CHIPS + rmarker) / refphy.CHIP_RATE


def aligned(samples, rate_hz, *shr):
    """One sample of each chip from the SHR's first, and that chip's place."""
    hz, _, finder = _responses(*shr)
    spectrum = _resized(fft.fft(samples, _bins(rate_hz)), len(hz))
    correlation = fft.ifft(spectrum * finder)
    near, fine = np.arange(-24, 25), np.linspace(-1, 1, 2001)[:, None]
    peak = int(np.argmax(abs(correlation)))
    weights = np.sinc(near - fine) * np.cos(np.pi * (near - fine) / 52) ** 2
    first = peak + fine[np.argmax(abs(weights @ correlation[(peak + near) % len(hz)])), 0]
    return fft.ifft(spectrum * np.exp(2j * np.pi * hz * first / refphy.CHIP_RATE)), first


def _demodulate(samples, rate_hz):
    """The octets, and the RMARKER's time. None if it is no such frame."""
    if len(samples) > _bins(rate_hz):
        return None
    chips, first = aligned(samples, rate_hz)

    # The code is systematic: each burst's half of its symbol is the bit before.
    def bits(start, count, size):
        halves = (abs(chips[start : start + count * size]) ** 2).reshape(count, 2, -1).sum(axis=2)
        return list((halves[:, 1] > halves[:, 0]).astype(int))

    header = bits(len(_SHR), 21, _PHR_SYMBOL_CHIPS)[1:]
    length = int("".join(map(str, header[2:9])), 2)
    if not 2 < length <= 41:  # one block of Reed-Solomon, whose parity follows the octets
        return None
    data = header[19:] + bits(
        len(_SHR) + 21 * _PHR_SYMBOL_CHIPS, 8 * length - 1, _DATA_SYMBOL_CHIPS
    )
    octets = np.packbits(data, bitorder="little").tobytes()
    sent, rmarker = refphy.chips(octets, **_SETTINGS)
    sfd = slice(rmarker - 8 * _SYMBOL_CHIPS, rmarker)
    likeness = abs(np.vdot(sent[sfd], chips[sfd])) / np.linalg.norm(sent[sfd].astype(float))
    if refphy.fcs(octets[:-2]) != octets[-2:] or likeness < 0.8 * np.linalg.norm(chips[sfd]):
        return None
    return octets, (first + rmarker) / refphy.CHIP_RATE


class Chip:
    """`now_s` is the firmware's time. Bursts are on the air's log before they begin, so it runs
    ahead of the air's clock, which waits for it as for a radio."""

    carrier_hz = CARRIER_HZ
    demodulate = staticmethod(_demodulate)

    def __init__(self, air, position_m, ppm, counter=0, seed=1):
        self._clock = os.open(f"{air}/clock", os.O_RDWR | os.O_CREAT, 0o600)
        self._bursts = os.open(f"{air}/bursts", os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o600)
        self._position_m, self._crystal, self._counter = position_m, 1 + ppm * 1e-6, counter
        self._random = np.random.default_rng(seed)
        self.is_powered = True
        self.modulate(b"warm")
        with self._turn():
            size = _CLOCK_HEAD.size + 2 * _SEATS * _SEAT.size
            if os.fstat(self._clock).st_size < size:
                os.pwrite(
                    self._clock, _CLOCK_HEAD.pack(0, time.monotonic(), 0).ljust(size, b"\0"), 0
                )
            self.now_s, wall_s, joined = _CLOCK_HEAD.unpack(os.pread(self._clock, 24, 0))
            os.pwrite(self._clock, _CLOCK_HEAD.pack(self.now_s, wall_s, joined + 1), 0)
            self._seat, self._read = joined % _SEATS, os.fstat(self._bursts).st_size

    def modulate(self, body):
        return shaped(*refphy.chips(bytes(body) + refphy.fcs(body), **_SETTINGS))

    def close(self):
        os.close(self._clock)
        os.close(self._bursts)

    def sleep(self, milliseconds):
        """The firmware counts the ticks of a millisecond timer."""
        self.now_s = (
            (int(self.now_s * 1e3 * self._crystal) + milliseconds + 1) / 1e3 / self._crystal
        )

    def send(self, body, delayed=None):
        """At once, or when the counter's top 32 bits reach `delayed`. Gives the timestamp."""
        samples, rmarker_s = self.modulate(body)
        now = self._ticks(self.now_s)
        if delayed is None:
            raw = (now + round((rmarker_s + 20e-6) * TICKS_PER_S)) & ~511
        else:
            raw = now + (((delayed & 0xFFFFFFFE) << 8) - now) % (1 << 40)
        stamp = raw + ANTENNA_DELAY
        start_s = ((stamp - self._counter) / TICKS_PER_S - rmarker_s) / self._crystal
        rates_hz = _SENT_HZ * self._crystal, self.carrier_hz * self._crystal
        head = _EMISSION.pack(self._seat, self._position_m, start_s, *rates_hz, len(samples))
        with self._turn():
            os.write(self._bursts, head + samples.astype(np.complex64).tobytes())
        self.now_s = start_s + len(samples) / rates_hz[0]
        return stamp % (1 << 40)

    def receive(self, delay_uus=0, timeout_uus=None):
        """None at the timeout, or for a frame that it cannot read."""
        on_s = self.now_s + delay_uus * UUS_S
        off_s = np.inf if timeout_uus is None else on_s + timeout_uus * UUS_S
        while self.is_powered:
            air_s, burst = self._next_burst()
            if burst is None and air_s <= off_s:
                time.sleep(0.002)
                continue
            if burst is not None:
                (_, position_m, start_s, rate_hz, carrier_hz, length), samples = burst
                start_s += abs(position_m - self._position_m) / LIGHT_M_S
                crystal = carrier_hz / self.carrier_hz
                last_chance_s = start_s + len(_SHR) / refphy.CHIP_RATE - _ACQUISITION_S
                if abs(crystal - 1) > 1e-4 or last_chance_s < on_s:
                    continue
            if burst is None or start_s + length / rate_hz > off_s:
                self.now_s = off_s
                return None
            self.now_s = start_s + length / rate_hz
            if not (found := self.demodulate(samples, rate_hz / crystal)):
                return None
            noise_s = self._random.normal(0, _TIMESTAMP_SIGMA_S)
            stamp = self._ticks(start_s + found[1] / crystal + noise_s) % (1 << 40)
            return Frame(found[0], stamp, round((crystal / self._crystal - 1) * 2**26))
        raise PoweredOff

    def _ticks(self, true_s):
        return self._counter + round(true_s * self._crystal * TICKS_PER_S)

    @contextlib.contextmanager
    def _turn(self):
        fcntl.flock(self._clock, fcntl.LOCK_EX)
        try:
            yield
        finally:
            fcntl.flock(self._clock, fcntl.LOCK_UN)

    def _next_burst(self):
        """The air's time, which may go on from there, and another's burst if there is one."""
        with self._turn():
            (air_s,) = struct.unpack("d", os.pread(self._clock, 8, 0))
            seat_at = _CLOCK_HEAD.size + self._seat * _SEAT.size
            os.pwrite(self._clock, _SEAT.pack(air_s, time.monotonic()), seat_at)
            while head := os.pread(self._bursts, _EMISSION.size, self._read):
                emission, first = _EMISSION.unpack(head), self._read + _EMISSION.size
                self._read = first + 8 * emission[-1]
                if emission[0] != self._seat:
                    data = os.pread(self._bursts, 8 * emission[-1], first)
                    return air_s, (emission, np.frombuffer(data, np.complex64))
        return air_s, None
