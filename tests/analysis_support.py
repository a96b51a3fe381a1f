"""Other devices' frames, built without the product's code, and the files that hold them."""

import json
import struct
from typing import NamedTuple

import numpy as np
from reference import prove_fira, refphy

TICK_S = 1 / (128 * 499.2e6)
TICK_M = 299_702_547 * TICK_S
STATIC_KEY = prove_fira.STATIC_KEY


class Sent(NamedTuple):
    time_s: float  # of its RMARKER, at the recorder
    psdu: bytes
    ppm: float = 0.0
    sts: tuple[bytes, bytes] | None = None  # key and V


def with_fcs(body):
    return body + refphy.fcs(body)


def data_frame(sequence, source, destination, payload):
    size = 8 if source > 0xFFFF else 2
    addresses = destination.to_bytes(size, "little") + source.to_bytes(size, "little")
    control = b"\x41\xcc" if size == 8 else b"\x41\x88"
    return with_fcs(control + bytes([sequence]) + b"\xca\xde" + addresses + payload)


def stamps(octets, *times_s):
    return b"".join((round(t / TICK_S) % 256**octets).to_bytes(octets, "little") for t in times_s)


def fira_session(**changes):
    usual = {"round_usage": 2, "sts_config": 0, "multi_node": 0, "channel": 9, "slot_rstu": 2400}
    usual |= {"fcs_type": 0, "rframe": 3, "code": 10, "sfd": 2, "data_rate": 0}
    return usual | {"preamble_duration": 1, "session_id": 42} | changes


def fira_round(session, controller, distances_m, block=0, key=STATIC_KEY, results=True):
    """A deferred round in which the recorder stands beside the first controlee."""
    is_double, controlees = session["round_usage"] == 2, list(distances_m)
    slot_s, first = session["slot_rstu"] / 1.2e6, 100 * block
    keys = prove_fira.derive(session, key, first)
    turns = [(controller, 0), *((each, 1) for each in controlees)]
    turns += [(controller, 2)] * is_double + [(controller, 4)]
    turns += [(each, 5) for each in controlees if results]
    words = [(a == controller) | n << 1 | a << 9 | m << 25 for n, (a, m) in enumerate(turns, 1)]
    flights = {each: round(distance_m / TICK_M) for each, distance_m in distances_m.items()}
    slot = round(slot_s / TICK_S)
    rounds = {each: n * slot + 2 * flights[each] for n, each in enumerate(controlees, 1)}
    if is_double:
        head = struct.pack("<BBI", 4, len(rounds) << 2, rounds[controlees[0]])
        times = {each: (len(rounds) + 1) * slot - ticks for each, ticks in rounds.items()}
    else:
        head, times = bytes([4, len(rounds) << 2, 0]), rounds
    report = head + b"".join(struct.pack("<HI", *each) for each in times.items())
    control = bytes([3, len(words), 0, 0]) + struct.pack(f"<{len(words)}I", *words)
    frames = []
    for number, (sender, kind) in enumerate([(controller, 3), *turns]):
        phy_index = keys["phy_sts_index_init"] + first + number
        index = phy_index if session["sts_config"] else number
        to_all = controlees[0] if len(controlees) == 1 else 0xFFFF
        message = {3: control, 4: report, 5: struct.pack("<BBI", 5, 1, flights.get(sender, 0))}
        time_s = 1e-4 + (first + number) * slot_s
        if kind in message:
            ends = sender, to_all if sender == controller else controller
            body = prove_fira.seal(session, keys, *ends, phy_index, index, message[kind])
            frames.append(Sent(time_s, with_fcs(body)))
        else:
            v = prove_fira.sts_v(keys, index, None if session["sts_config"] else bytes(range(8)))
            frames.append(Sent(time_s, b"", sts=(keys["authentication_key"], v)))
    return frames


def write_records(path, frames, **phy):
    with path.open("w") as file:
        for time_s, psdu, ppm, _ in frames:
            record = {"type": "frame", "psdu": psdu.hex(), "rmarker_s": time_s, **phy}
            print(json.dumps(record | {"clock_offset_ppm": ppm}), file=file)
    return path


def write_air(path, frames, code, rate_hz=998.4e6):
    """Raw sc16, with noise."""
    draw = np.random.default_rng(1)
    air = draw.integers(-60, 61, 2 * round((frames[-1].time_s + 4e-4) * rate_hz), np.int16)
    for time_s, psdu, ppm, sts in frames:
        secure = {"sp": 3, "sts_key": sts[0], "sts_v": sts[1]} if sts else {}
        chips, rmarker = refphy.chips(psdu, code, sfd="4z_2", ranging_bit=bool(sts), **secure)
        start, lead = divmod((time_s - rmarker / 499.2e6) * rate_hz - 100, 1)
        wave = refphy.waveform(chips, rate_hz, (100 + lead) / rate_hz, ppm, channel=9)
        air[2 * int(start) :][: 2 * len(wave)] += (wave.view(np.float32) * 500).astype(np.int16)
    air.tofile(path)
    return path
