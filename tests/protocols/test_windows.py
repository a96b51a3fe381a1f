"""Nodes that hear only what lies in the windows that they have asked for."""

import random

import pytest
from gnuradio.uwb_ranging.protocols.timing import ticks
from gnuradio.uwb_ranging.timebase import TICKS_PER_SECOND, from_ticks, to_ticks
from ideal_air import KEY, IdealAir, as_sent, pair

REPLIES = {"initiator_reply_s": 0.03, "responder_reply_s": 0.03}
NOTICE = ticks(0.02)


class WindowedAir(IdealAir):
    """A search hears the given share of the frames."""

    def __init__(self, *radios, share=0.3, fate=as_sent):
        self.windows = {radio: [] for radio in radios}
        self.leads = {radio: [] for radio in radios}
        self.searches = dict.fromkeys(radios, False)
        self._share, self._random = share, random.Random(5)
        super().__init__(*radios, fate=fate)

    def give(self, radio, message):
        super().give(radio, message | {"windowed": message.get("kind") == "mark"})

    def listening_s(self, radio, since_s, until_s):
        since, until = (radio.local(ticks(time_s)) for time_s in (since_s, until_s))
        lengths = (end - start for start, end in self.windows[radio] if since < start < until)
        return sum(lengths) / TICKS_PER_SECOND

    def _transmit(self, sender, message):
        if message.get("kind") == "wake":
            self.searches[sender] = message["search"]
        elif message.get("kind") == "window":
            start = to_ticks(message["time"])
            is_in_time = start > sender.local(self.now) + NOTICE
            assert is_in_time or not message["is_due"]
            for given, later in self.leads[sender]:
                assert not (message["is_due"] and given < sender.local(self.now) and start < later)
            if "lead_s" in message:
                self.leads[sender].append((start - ticks(message["lead_s"]), start))
            if is_in_time:
                self.windows[sender].append((start, start + ticks(message["length_s"])))
        else:
            super()._transmit(sender, message)

    def _deliver(self, sender, radio, message, rmarker, span):
        first, last = map(radio.local, span)
        is_found = self.searches[radio] and self._random.random() < self._share
        if is_found or any(start <= first and last <= end for start, end in self.windows[radio]):
            super()._deliver(sender, radio, message, rmarker, span)


def statuses(radio):
    return [record["status"] for record in radio.ranges]


@pytest.mark.parametrize(
    "settings",
    [
        {"protocol": "ds"},
        {"protocol": "tw"},
        {"protocol": "sds"},
        {"protocol": "private", "key": KEY},
        {"protocol": "tw", "dialect": "qorvo"},
    ],
    ids=lambda settings: "-".join(map(str, list(settings.values())[:1])),
)
def test_once_a_poll_is_found_every_exchange_succeeds(settings):
    a, b = pair(25, (20, -20), (1.7e9, 3), count=30, **REPLIES, **settings)
    air = WindowedAir(a, b).run()
    given, start = air.leads[b][-1]
    assert start - given > ticks(0.022)
    first = statuses(a).index("ok")
    assert first < 10
    assert set(statuses(a)[first:]) == {"ok"}
    assert a.ranges[-1]["distance_m"] == pytest.approx(25, abs=0.05)


@pytest.mark.parametrize(("period_s", "share"), [(0.17, 0.3), (0.25, 0.05), (1.0, 0.2)])
def test_a_responder_learns_a_period_that_it_was_not_told(period_s, share):
    a, b = pair(count=120, period_s=period_s, responder={"period_s": 0}, **REPLIES)
    air = WindowedAir(a, b, share=share).run()
    assert set(statuses(a)[-30:]) == {"ok"}
    last_s = a.ranges[-1]["time_s"]
    assert air.listening_s(b, last_s - 10 * period_s, last_s) < 10 * 0.002


def test_a_responder_keeps_the_period_through_a_silence():
    def fate(message):
        return [] if 3 < sum(message["rmarker_time"]) < 8 else as_sent(message)

    a, b = pair(ppm=(0, 40), count=40, period_s=0.3, **REPLIES)
    WindowedAir(a, b, fate=fate).run()
    assert {record["status"] for record in a.ranges if record["time_s"] > 8} == {"ok"}
    assert "no_response" in statuses(a)[10:]


def test_the_window_for_a_chips_prompt_answer_narrows():
    board = {"responder_reply_s": 650e-6}
    a, b = pair(count=20, period_s=0.1, dialect="qorvo", protocol="tw", responder=board, **REPLIES)

    class Air(WindowedAir):
        def give(self, radio, message):
            (IdealAir if radio is b else WindowedAir).give(self, radio, message)

        def _transmit(self, sender, message):
            super()._transmit(sender, message)
            self.windows[b] = [(0, float("inf"))]

    air = Air(a, b).run()
    assert set(statuses(a)) == {"ok"}
    assert air.listening_s(a, 1, 2) < 10 * 0.0005


@pytest.mark.parametrize("settings", [{}, {"protocol": "tw", "dialect": "qorvo"}], ids=str)
@pytest.mark.parametrize("pause_s", [0.017, 0.1, 5.07])
def test_an_initiator_that_wakes_late_keeps_its_polls_in_step(settings, pause_s):
    a, b = pair(count=24, period_s=0.2, **REPLIES, **settings)

    class Air(WindowedAir):
        has_paused = False

        def give(self, radio, message):
            if radio is a and len(a.ranges) == 12 and not self.has_paused:
                self.has_paused = True
                message = message | {"time": from_ticks(to_ticks(message["time"]) + ticks(pause_s))}
            super().give(radio, message)

    Air(a, b).run()
    assert statuses(a)[10:] == ["ok"] * 14
    before_s, after_s = (record["time_s"] for record in a.ranges[11:13])
    assert after_s - before_s == pytest.approx(0.2 * (2 + pause_s // 0.2), abs=1e-6)
