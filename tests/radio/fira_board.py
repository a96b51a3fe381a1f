"""A FiRa controller with Qorvo's defaults, made from the reference scripts and nothing else."""

import itertools
import struct

import numpy as np
from radio.dw3000 import TICKS_PER_S, UUS_S, Chip, aligned, shaped
from reference import prove_fira, refphy

_PARAMETERS = {
    **{"session_id": 42, "round_usage": 2, "sts_config": 0, "multi_node": 0, "channel": 9},
    **{"slot_rstu": 2400, "fcs_type": 0, "rframe": 3, "code": 10, "sfd": 2, "data_rate": 0},
    "preamble_duration": 1,
}
_PHY = {"code": 10, "preamble_symbols": 64, "sfd": "4z_2"}
_CONTROL = bytes.fromhex("03050000030000000402000207000004090000080a02000a")  # as captured
_SLOT = round(2e-3 * TICKS_PER_S)
_KEYS = prove_fira.derive(_PARAMETERS)


def _timed_chips(slot):
    v = prove_fira.sts_v(_KEYS, slot, bytes(range(1, 9)))
    return refphy.chips(b"", **_PHY, sp=3, sts_key=_KEYS["authentication_key"], sts_v=v)


class FiraChip(Chip):
    carrier_hz = 7987.2e6

    def modulate(self, body):
        """A number stands for the SP3 frame of that slot."""
        if isinstance(body, int):
            return shaped(*_timed_chips(body))
        return shaped(*refphy.chips(body + refphy.fcs(body), **_PHY, ranging_bit=0))

    def demodulate(self, samples, rate_hz):
        """It takes only a frame with the STS of slot 2."""
        chips, first = aligned(samples, rate_hz, *_PHY.values())
        sent, rmarker = _timed_chips(2)
        due, heard = sent[rmarker:].astype(float), chips[rmarker : len(sent)]
        if abs(np.vdot(due, heard)) < 0.8 * np.linalg.norm(due) * np.linalg.norm(heard):
            return None
        return b"", (first + rmarker) / refphy.CHIP_RATE

    def send_at(self, body, ticks):
        return self.send(body, ticks >> 8 & 0xFFFFFFFF)

    def receive_at(self, ticks):
        """A host's bursts are on the log long before they begin, so a later one is left there."""
        self.now_s = (ticks - self._counter) / TICKS_PER_S / self._crystal - 100e-6
        frame = self.receive(0, 300e-6 / UUS_S)
        if frame is None:
            self._read = self._read_before
        return frame

    def ticks(self):
        return self._ticks(self.now_s)

    def _next_burst(self):
        self._read_before = self._read
        return super()._next_burst()


def controller(chip, hopping=False):
    """Yields each round's block, and by how many seconds its response missed its slot, or None."""
    start = chip.ticks() + 50 * _SLOT
    for block in itertools.count():
        now, following = (prove_fira.hop(42, b, 4) if hopping else 0 for b in (block, block + 1))
        age = 100 * block + 25 * now
        origin = start + age * _SLOT

        def sealed(slot, message, age=age):
            index = _KEYS["phy_sts_index_init"] + age + slot
            return prove_fira.seal(_PARAMETERS, _KEYS, 0, 1, index, slot, message)

        chip.send_at(sealed(0, _CONTROL), origin)
        poll, final = (chip.send_at(slot, origin + slot * _SLOT) for slot in (1, 3))
        if response := chip.receive_at(origin + 2 * _SLOT):
            round_trip = (response.timestamp - poll) % 2**40
            reply = (final - response.timestamp) % 2**40
            report = struct.pack("<BBHIHI", 4, hopping | 6, following, round_trip, 1, reply)
            chip.send_at(sealed(4, report), origin + 4 * _SLOT)
        yield block, response and (round_trip - _SLOT) / TICKS_PER_S
