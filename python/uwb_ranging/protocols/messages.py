"""What the ranging frames say. docs/reference/frames.md lists the octets.

The frames that are timed are data frames. The others are MAC commands, so that every data frame
without the ranging bit is left to the user.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from ..mac.frames import MalformedFrame, Reader, address_octets
from ..ranging.formulas import elapsed

EXCHANGE_OCTETS = 2
EXCHANGE_MODULUS = 1 << 8 * EXCHANGE_OCTETS
MAX_REPORT_OCTETS = 30
SESSION_OCTETS = 4  # after the tag of a secured command

_NARROW_OCTETS, _WIDE_OCTETS = 4, 6
_WIDE, _HAS_FINAL = 1, 2
_OFFSET_BITS = 19
_MAX_INTERVAL = (1 << 32) - 1
_LEAST_SIGMA_S, _LEAST_SIGMA_PPM = 1e-13, 1e-6
_STEPS_PER_OCTAVE = 8
_UNKNOWN = 255

# Why a receiver may withhold a frame's time. Each is the status of an exchange that fails by it.
UNTIMED_CAUSES = ("overload", "collision")
# What a report can say of the responder's warnings, in the tracking offset's spare bits. Earlier
# releases ignore those, and fail the exchange on the unknown sigma of a frame without a time.
_REPORTED_WARNINGS = (
    "the responder reported an overload",
    "the responder reported a collision",
    "the responder reported a disturbed frame",
)


class Step(IntEnum):
    """The first octet of a payload. No common network layer begins with these values."""

    POLL = 0x30  # of a single-sided exchange
    SYMMETRIC_POLL = 0x31
    DOUBLE_POLL = 0x32
    RESPONSE = 0x33
    FINAL = 0x34
    REPORT = 0x38
    REPORT_REQUEST = 0x39
    NO_FINAL = 0x3A
    SETUP = 0x3B
    READY = 0x3C


POLLS = {"tw": Step.POLL, "sds": Step.SYMMETRIC_POLL, "ds": Step.DOUBLE_POLL, "private": Step.POLL}


def exchange_tag(number: int) -> bytes:
    """Follows the step in every payload of one exchange, and so keeps exchanges apart."""
    return (number % EXCHANGE_MODULUS).to_bytes(EXCHANGE_OCTETS, "little")


class Quality(NamedTuple):
    """How well one end measured the other's frames."""

    sigma_s: float
    nlos_probability: float
    fom: int
    clock_offset_ppm: float  # the other end's clock relative to this one's
    clock_sigma_ppm: float  # infinite if the offset is unknown
    warnings: tuple[str, ...] = ()
    untimed: str | None = None  # why one of the frames has no time


class Report(NamedTuple):
    """The responder's timestamp report: the standard's five values, and what they leave out."""

    start: int  # the poll's arrival
    stop: int  # the response's departure
    final: int | None  # the final frame's arrival
    quality: Quality

    def encode(self) -> bytes:
        counters = [self.start, self.stop] + ([] if self.final is None else [self.final])
        is_wide = counters[-1] - self.start >= 1 << 8 * _NARROW_OCTETS
        octets = _WIDE_OCTETS if is_wide else _NARROW_OCTETS
        fields = [(counter % (1 << 8 * octets)).to_bytes(octets, "little") for counter in counters]
        quality = self.quality
        return b"".join(
            [
                bytes([is_wide * _WIDE | (self.final is not None) * _HAS_FINAL]),
                *fields[:2],
                _encode_tracking(quality.clock_offset_ppm, _warning_bits(quality)),
                bytes(
                    [
                        quality.fom,
                        _to_log(math.inf if quality.untimed else quality.sigma_s, _LEAST_SIGMA_S),
                        _to_log(quality.clock_sigma_ppm, _LEAST_SIGMA_PPM),
                        round(quality.nlos_probability * 255),
                    ]
                ),
                *fields[2:],
            ]
        )

    @classmethod
    def decode(cls, body: bytes) -> "Report":
        """The counters come back unwrapped, so that plain differences are right."""
        reader = Reader(body)
        flags = reader.integer(1)
        if flags & ~(_WIDE | _HAS_FINAL):
            raise MalformedFrame("the report is of a later version")
        octets = _WIDE_OCTETS if flags & _WIDE else _NARROW_OCTETS
        start = reader.integer(octets)

        def later() -> int:
            return start + elapsed(start, reader.integer(octets), 8 * octets)

        stop = later()
        offset_ppm, warning_bits = _decode_tracking(reader)
        fom, sigma, clock_sigma, nlos = reader.take(4)
        causes = [cause for bit, cause in enumerate(UNTIMED_CAUSES) if warning_bits >> bit & 1]
        quality = Quality(
            _from_log(sigma, _LEAST_SIGMA_S),
            nlos / 255,
            fom,
            offset_ppm,
            _from_log(clock_sigma, _LEAST_SIGMA_PPM),
            tuple(text for bit, text in enumerate(_REPORTED_WARNINGS) if warning_bits >> bit & 1),
            causes[0] if causes and sigma == _UNKNOWN else None,
        )
        return cls(start, stop, later() if flags & _HAS_FINAL else None, quality)


class Invitation(NamedTuple):
    """One responder's part of a `Setup`."""

    address: int
    codes: tuple[int, int] | None  # for the initiator's frames, and for the responder's
    hold_us: int  # how long to wait for the poll


class Setup(NamedTuple):
    """Opens protected exchanges. Each invitation takes the next exchange number and STS frames."""

    poll: Step
    exchange: int
    sts_frame: int
    turn_us: int  # how long to wait for the final frame
    invitations: tuple[Invitation, ...]

    def encode(self) -> bytes:
        octets = bytes([self.poll]) + exchange_tag(self.exchange)
        octets += self.sts_frame.to_bytes(6, "little") + self.turn_us.to_bytes(4, "little")
        for address, codes, hold_us in self.invitations:
            length = address_octets(address)
            octets += bytes([length]) + address.to_bytes(length, "little")
            octets += bytes(codes or (0, 0)) + hold_us.to_bytes(4, "little")
        return octets

    @classmethod
    def decode(cls, body: bytes) -> "Setup":
        reader = Reader(body)
        poll = reader.integer(1)
        if poll not in POLLS.values():
            raise MalformedFrame("the setup names no known protocol")
        exchange, sts_frame = reader.integer(EXCHANGE_OCTETS), reader.integer(6)
        turn_us = reader.integer(4)
        invitations = []
        while reader.remaining():
            address = reader.integer(reader.integer(1))
            first, second = reader.take(2)
            codes = (first, second) if first else None
            invitations.append(Invitation(address, codes, reader.integer(4)))
        return cls(Step(poll), exchange, sts_frame, turn_us, tuple(invitations))


def _warning_bits(quality: Quality) -> int:
    def kind_of(warning: str) -> int:
        named = (bit for bit, cause in enumerate(UNTIMED_CAUSES) if cause in warning)
        return next(named, len(UNTIMED_CAUSES))

    warnings = [quality.untimed] if quality.untimed else quality.warnings
    return sum({1 << kind_of(warning) for warning in warnings})


def _encode_tracking(offset_ppm: float, spare_bits: int) -> bytes:
    """The tracking interval and offset, with the longest interval that the offset's bits allow."""
    ratio = min(abs(offset_ppm) * 1e-6, 1.0)
    largest = (1 << _OFFSET_BITS) - 1
    interval = _MAX_INTERVAL if ratio * _MAX_INTERVAL <= largest else int(largest / ratio)
    offset = round(ratio * interval) | (spare_bits << 1 | (offset_ppm < 0)) << _OFFSET_BITS
    return interval.to_bytes(4, "little") + offset.to_bytes(3, "little")


def _decode_tracking(reader: Reader) -> tuple[float, int]:
    interval, offset = reader.integer(4), reader.integer(3)
    upper_bits, magnitude = divmod(offset, 1 << _OFFSET_BITS)
    if magnitude >= interval:
        raise MalformedFrame("the tracking offset is not below its interval")
    return (-1e6 if upper_bits & 1 else 1e6) * magnitude / interval, upper_bits >> 1


def _to_log(value: float, least: float) -> int:
    if not value < math.inf:
        return _UNKNOWN
    return min(round(_STEPS_PER_OCTAVE * math.log2(max(value / least, 1))), _UNKNOWN - 1)


def _from_log(code: int, least: float) -> float:
    return math.inf if code == _UNKNOWN else least * 2 ** (code / _STEPS_PER_OCTAVE)
