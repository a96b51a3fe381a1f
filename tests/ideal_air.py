"""An air without waveforms, on which the ranging state machines meet.

It keeps what the protocols must cope with: separate clocks, flight time, half duplex, collisions,
and a receiver that hears only the code, and validates only the STS, that it was told to.
"""

import heapq
import itertools
from fractions import Fraction

from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.protocols.node import Node
from gnuradio.uwb_ranging.protocols.settings import NodeSettings
from gnuradio.uwb_ranging.protocols.timing import ticks
from gnuradio.uwb_ranging.timebase import METRES_PER_TICK, from_ticks, to_ticks

MODE = PhyMode(code=9, preamble=64, data_rate="6.8M")
REACTION_S = 100e-6
KEY = bytes(range(16))


def as_sent(message):
    return [(0, message)]


class Radio:
    def __init__(self, position_m=0.0, ppm=0, origin_s=0, mode=MODE, **settings):
        self.settings = NodeSettings(mode, **{"seed": 1, **settings})
        self.node = Node(self.settings, REACTION_S)
        self.position_m, self.origin = position_m, ticks(origin_s)
        self.rate = 1 + Fraction(ppm) / 10**6
        self.listens = [(0, {"mode": mode})]
        self.ranges, self.payloads, self.occupied = [], [], []

    def local(self, true):
        return self.origin + round(true * self.rate)

    def true(self, local):
        return (local - self.origin) / self.rate


class IdealAir:
    """`fate(message)` gives a frame's copies as (extra delay in seconds, message) pairs.

    A message's `as_heard` holds further keys of the received frame.
    `latency_s()` makes the radios full duplex, and late by that much.
    """

    def __init__(self, *radios, fate=as_sent, latency_s=None, sigma_s=5e-12):
        self.radios, self.fate, self.latency_s, self.sigma_s = radios, fate, latency_s, sigma_s
        self.sent, self.now = [], 0
        self._events, self._order = [], itertools.count()
        for radio in radios:
            self.give(radio, {"kind": "mark", "time": from_ticks(radio.origin)})

    def run(self, limit=10**6):
        for _ in range(limit):
            timers = [
                (radio.true(to_ticks(timer)), place, timer)
                for place, radio in enumerate(self.radios)
                if (timer := radio.node.next_timer())
            ]
            if timers and (not self._events or min(timers)[0] <= self._events[0][0]):
                self.now, place, timer = min(timers)
                self.give(self.radios[place], {"kind": "mark", "time": timer})
            elif self._events:
                self.now, _, arrival = heapq.heappop(self._events)
                self._deliver(*arrival)
            else:
                return self
        raise AssertionError("the nodes never finished")

    def give(self, radio, message):
        for port, fields in radio.node.handle(message):
            if port == "tx":
                self._transmit(radio, fields)
            elif port == "listen":
                radio.listens.append((radio.true(to_ticks(fields["time"])), fields))
            else:
                (radio.ranges if port == "ranges" else radio.payloads).append(fields)

    def steps(self):
        return [message["step"] for message in self.sent]

    def _transmit(self, sender, message):
        self.sent.append(message)
        rmarker = sender.true(to_ticks(message["rmarker_time"]))
        start, _ = _span(message, rmarker)
        assert start >= self.now + ticks(REACTION_S * 0.999), "a frame was scheduled too soon"
        if self.latency_s:
            rmarker += ticks(self.latency_s())
            self._schedule(sender, sender, message, rmarker)
        else:
            sender.occupied.append(_span(message, rmarker))
        for delay_s, copy in self.fate(message):
            for radio in self.radios:
                if radio is not sender:
                    flight = Fraction(abs(radio.position_m - sender.position_m) / METRES_PER_TICK)
                    self._schedule(sender, radio, copy, rmarker + flight + ticks(delay_s))

    def _schedule(self, sender, radio, message, rmarker):
        span = _span(message, rmarker)
        radio.occupied.append(span)
        ready = span[1] + ticks(REACTION_S / 2)
        arrival = sender, radio, message, rmarker, span
        heapq.heappush(self._events, (ready, next(self._order), arrival))

    def _deliver(self, sender, radio, message, rmarker, span):
        radio.occupied = radio.occupied[-24:]
        if sum(start < span[1] and span[0] < end for start, end in radio.occupied) > 1:
            return
        listen = next(fields for time, fields in reversed(radio.listens) if time <= span[0])
        mode = message["mode"]
        if (listen["mode"].code, listen["mode"].sp) != (mode.code, mode.sp):
            return
        frame = {
            "data": message["data"],
            "fcs_ok": True,
            "mode": mode,
            "ranging": message.get("ranging", False),
            "rmarker_time": from_ticks(radio.local(rmarker)),
            "ready_time": from_ticks(radio.local(self.now)),
            "sigma_s": self.sigma_s(mode) if callable(self.sigma_s) else self.sigma_s,
            "nlos_probability": 0.0,
            "clock_offset_ppm": float(sender.rate / radio.rate - 1) * 1e6,
            "clock_sigma_ppm": 1e-4,
            **message.get("as_heard", {}),
        }
        if frame.get("untimed"):
            frame["unverified_rmarker_time"] = frame.pop("rmarker_time")
        if mode.sp:
            frame |= {"sts_iv": listen["sts_iv"], "sts_ok": listen["sts_iv"] == message["sts_iv"]}
        self.give(radio, frame)


def _span(message, rmarker):
    mode = message["mode"]
    return rmarker - ticks(mode.shr_s), rmarker + ticks(mode.tail_s(len(message["data"])))


def pair(distance_m=10.0, ppm=(0, 0), origins_s=(0, 0), count=1, responder=None, **settings):
    """An initiator and a responder. `responder` holds the settings in which that one differs."""
    theirs = {**settings, "role": "responder", **(responder or {})}
    return (
        Radio(0, ppm[0], origins_s[0], count=count, **settings),
        Radio(distance_m, ppm[1], origins_s[1], **theirs),
    )


def lose(*which):
    """A fate that loses the frames named as (step, which one of that step from 1 on)."""
    seen = {}

    def fate(message):
        step = message["step"]
        seen[step] = seen.get(step, 0) + 1
        return [] if (step, seen[step]) in which else as_sent(message)

    return fate
