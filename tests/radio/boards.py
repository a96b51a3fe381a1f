"""What the ranging examples of Qorvo's DW3000 SDK do, with their delays and their number types.

They are ex_06a and ex_06b, single-sided, and ex_05a and ex_05b, double-sided. The default arguments
are the unchanged firmware's. Each is a generator of the distances that the board prints.
"""

import contextlib
import itertools
import struct
import threading

import numpy as np
from radio.dw3000 import ANTENNA_DELAY, LIGHT_M_S, TICKS_PER_S, Chip, PoweredOff

_TICKS_PER_US = 63898
_LOW = 0xFFFFFFFF


def _head(addresses, function, sequence=0):
    return bytes([0x41, 0x88, sequence % 256, 0xCA, 0xDE, *addresses, function])


def _is(frame, addresses, function):
    return frame and frame.octets[:2] + b"\0" + frame.octets[3:10] == _head(addresses, function)


def _delayed(stamp, delay_us):
    """The register's value for a send that long after a frame, and that send's timestamp."""
    register = (stamp + delay_us * _TICKS_PER_US) >> 8 & _LOW
    return register, ((register & 0xFFFFFFFE) << 8) + ANTENNA_DELAY


def _int32(value):
    return (value + 2**31) % 2**32 - 2**31


def single_sided_responder(chip, reply_us=650):
    for sequence in itertools.count():
        while not _is(poll := chip.receive(), b"WAVE", 0xE0):
            pass
        register, stamp = _delayed(poll.timestamp, reply_us)
        stamps = struct.pack("<II", poll.timestamp & _LOW, stamp & _LOW)
        chip.send(_head(b"VEWA", 0xE1, sequence) + stamps, register)
    yield  # it prints nothing


def single_sided_initiator(chip, rx_delay_uus=240, timeout_uus=400, sleep_ms=1000):
    for sequence in itertools.count():
        poll_sent = chip.send(_head(b"WAVE", 0xE0, sequence))
        if _is(response := chip.receive(rx_delay_uus, timeout_uus), b"VEWA", 0xE1):
            poll_heard, response_sent = struct.unpack_from("<II", response.octets, 10)
            round_trip, reply = response.timestamp - poll_sent, response_sent - poll_heard
            ratio = np.float32(response.clock_offset) / np.float32(2**26)
            corrected = np.float32(_int32(reply)) * (np.float32(1) - ratio)
            yield float(np.float32(_int32(round_trip)) - corrected) / 2 / TICKS_PER_S * LIGHT_M_S
        chip.sleep(sleep_ms)


def double_sided_responder(chip, rx_delay_uus=500, timeout_uus=220, sleep_ms=990):
    for sequence in itertools.count():
        while not _is(poll := chip.receive(), b"WAVE", 0x21):
            pass
        response = _head(b"VEWA", 0x10, sequence) + b"\x02\0\0"
        response_sent = chip.send(response, _delayed(poll.timestamp, 900)[0])
        if _is(final := chip.receive(rx_delay_uus, timeout_uus), b"WAVE", 0x23):
            poll_sent, response_heard, final_sent = struct.unpack_from("<III", final.octets, 10)
            ra, da = (response_heard - poll_sent) & _LOW, (final_sent - response_heard) & _LOW
            rb = (final.timestamp - response_sent) & _LOW
            db = (response_sent - poll.timestamp) & _LOW
            yield int((ra * rb - da * db) / (ra + rb + da + db)) / TICKS_PER_S * LIGHT_M_S
            chip.sleep(sleep_ms)


def double_sided_initiator(chip, rx_delay_uus=700, timeout_uus=300, sleep_ms=1000):
    sequences = itertools.count()
    while True:
        poll_sent = chip.send(_head(b"WAVE", 0x21, next(sequences)))
        if _is(response := chip.receive(rx_delay_uus, timeout_uus), b"VEWA", 0x10):
            register, final_sent = _delayed(response.timestamp, 700)
            stamps = (each & _LOW for each in (poll_sent, response.timestamp, final_sent))
            chip.send(
                _head(b"WAVE", 0x23, next(sequences)) + struct.pack("<III", *stamps), register
            )
        chip.sleep(sleep_ms)
    yield  # it prints nothing


@contextlib.contextmanager
def running(firmware, air, position_m, ppm, kind=Chip, **changes):
    """Gives the list of the distances that it has printed. Its counter wraps after a second."""
    chip, printed = kind(air, position_m, ppm, counter=2**40 - round(TICKS_PER_S)), []

    def run():
        with contextlib.suppress(PoweredOff):
            for distance_m in firmware(chip, **changes):
                printed.append(distance_m)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield printed
    finally:
        chip.is_powered = False
        thread.join()
        chip.close()
