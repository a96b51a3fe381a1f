import struct

import pytest
from gnuradio.uwb_ranging._core import fcs
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.timebase import METRES_PER_TICK, TICKS_PER_SECOND, to_ticks
from ideal_air import IdealAir, lose, pair

FLIGHT = 2132  # ticks


def exchanges(protocol, **options):
    a, b = pair(FLIGHT * METRES_PER_TICK, protocol=protocol, dialect="qorvo", count=2, **options)
    sent = IdealAir(a, b).run().sent
    return a, b, [m["data"] for m in sent], [to_ticks(m["rmarker_time"]) for m in sent]


def frame(sequence, letters, code, *times):
    body = bytes([0x41, 0x88, sequence, 0xCA, 0xDE]) + letters + bytes.fromhex(code)
    body += b"".join(struct.pack("<I", time % 2**32) for time in times)
    return body + fcs(body)


def test_single_sided_frames_octet_for_octet():
    _, _, psdus, times = exchanges("tw", origins_s=(7, 7))
    assert psdus == [
        frame(0, b"WAVE", "e0"),
        frame(0, b"VEWA", "e1", times[0] + FLIGHT, times[1]),
        frame(1, b"WAVE", "e0"),
        frame(1, b"VEWA", "e1", times[2] + FLIGHT, times[3]),
    ]
    assert list(map(len, psdus[:2])) == [12, 20]


def test_double_sided_frames_octet_for_octet():
    _, _, psdus, times = exchanges("ds", origins_s=(7, 7))
    assert psdus[:4] == [
        frame(0, b"WAVE", "21"),
        frame(0, b"VEWA", "10020000"),
        frame(1, b"WAVE", "23", times[0], times[1] + FLIGHT, times[2]),
        frame(2, b"WAVE", "21"),
    ]
    assert list(map(len, psdus[:3])) == [12, 15, 24]


@pytest.mark.parametrize(("protocol", "end"), [("tw", 0), ("ds", 1)])
@pytest.mark.parametrize("reply_s", [0, 0.06])
def test_range_across_a_counter_wrap(protocol, end, reply_s):
    origin_s = 2**32 / TICKS_PER_SECOND - 0.6e-3
    replies = {"initiator_reply_s": reply_s, "responder_reply_s": reply_s}
    ends = exchanges(protocol, ppm=(20, -20), origins_s=(origin_s, origin_s), **replies)
    assert [r["distance_m"] for r in ends[end].ranges] == [pytest.approx(10, abs=0.01)] * 2


def test_lost_final_frame_costs_one_range():
    a, b = pair(dialect="qorvo", count=3)
    IdealAir(a, b, fate=lose(("final", 2))).run()
    assert [r["distance_m"] for r in b.ranges] == [pytest.approx(10, abs=0.01)] * 2


def test_reply_past_the_counters_wrap_is_refused():
    with pytest.raises(InputError, match="the longest is 65000 us"):
        pair(dialect="qorvo", responder_reply_s=0.1)
