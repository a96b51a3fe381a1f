"""What either end's receiver says about a frame reaches the range."""

import math

import pytest
from gnuradio.uwb_ranging.protocols.messages import Quality, Report
from ideal_air import IdealAir, pair

SLOW = {"initiator_reply_s": 2e-3, "responder_reply_s": 2e-3}


def ranges(step, heard, **settings):
    """Of two exchanges. In the first, this step is heard with these keys."""
    left = [heard]

    def fate(message):
        is_hit = left and message["step"] == step
        return [(0, message | {"as_heard": left.pop() if is_hit else {}})]

    a, b = pair(count=2, **SLOW, **settings)
    IdealAir(a, b, fate=fate).run()
    return a.ranges


@pytest.mark.parametrize("step", ["poll", "response", "final"])
@pytest.mark.parametrize("word", ["overload", "collision", "disturbed"])
def test_a_warning_reaches_the_range_and_widens_it(step, word):
    warned, clean = ranges(step, {"warnings": [f"{word}: so"], "sigma_s": 1e-9})
    assert [word in warning for warning in warned["warnings"]] == [True]
    assert warned["distance_m"] == pytest.approx(10, abs=0.01)
    assert warned["sigma_m"] > 0.1
    assert clean["warnings"] == []


@pytest.mark.parametrize("cause", ["overload", "collision"])
@pytest.mark.parametrize(
    ("protocol", "step"),
    [("ds", "poll"), ("ds", "response"), ("sds", "final"), ("tw", "poll"), ("tw", "response")],
)
def test_a_frame_without_a_time_fails_its_exchange_with_the_cause(protocol, step, cause):
    failed, clean = ranges(step, {"untimed": cause}, protocol=protocol)
    assert (failed["status"], failed["distance_m"]) == (cause, None)
    assert cause in failed["warnings"][0]
    assert clean["status"] == "ok"


@pytest.mark.parametrize(
    "heard", [{"untimed": "collision"}, {"warnings": ["collision: so"], "sigma_s": 1e-8}]
)
@pytest.mark.parametrize(
    ("protocol", "step", "status"), [("tw", "poll", "no_response"), ("ds", "response", "collision")]
)
def test_qorvos_frames_pass_on_no_doubtful_time(protocol, step, status, heard):
    assert ranges(step, heard, dialect="qorvo", protocol=protocol)[0]["status"] == status


def test_a_report_keeps_its_length_and_has_no_sigma_for_a_time_that_is_withheld():
    plain = Report(1, 2, None, Quality(1e-11, 0, 0x2F, -40.0, 0.01))
    body = plain._replace(quality=plain.quality._replace(untimed="overload")).encode()
    assert len(body) == len(plain.encode())
    quality = Report.decode(body).quality
    assert (quality.sigma_s, quality.untimed) == (math.inf, "overload")
    assert quality.clock_offset_ppm == pytest.approx(-40, abs=1e-3)
