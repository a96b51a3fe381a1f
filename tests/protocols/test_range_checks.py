"""The checks on a range that the node makes for every protocol and every driver."""

import pytest
from gnuradio.uwb_ranging.ranging.calibration.biases import Bias, Calibration
from gnuradio.uwb_ranging.timebase import SPEED_OF_LIGHT_M_S
from ideal_air import IdealAir, pair

SLOW = {"initiator_reply_s": 2e-3, "responder_reply_s": 2e-3}


def late_by(distance_m, polls):
    """A fate in which these polls, counted from 0, are late enough to add this to a range."""

    def fate(message):
        is_late = message["step"] == "poll" and message["exchange"] in polls
        return [(is_late * 2 * distance_m / SPEED_OF_LIGHT_M_S, message)]

    return fate


@pytest.mark.parametrize("dialect", ["native", "qorvo"])
def test_a_leap_is_refused_and_the_link_recovers(dialect):
    a, b = pair(protocol="tw", dialect=dialect, count=3, **SLOW)
    IdealAir(a, b, fate=late_by(5000, {1})).run()
    assert [r["status"] for r in a.ranges] == ["ok", "implausible_range", "ok"]
    assert a.ranges[1]["distance_m"] is None
    assert "5010 m is implausible" in a.ranges[1]["warnings"][0]


@pytest.mark.parametrize("bias_m", [100, 60_000])
@pytest.mark.parametrize(("distance_m", "status"), [(40, "ok"), (60, "implausible_range")])
def test_the_maximum_distance_holds_for_the_calibrated_range(bias_m, distance_m, status):
    calibration = Calibration({"1": Bias(bias_m / 2), "2": Bias(bias_m / 2)})
    a, b = pair(distance_m + bias_m, max_distance_m=50, calibration=calibration, **SLOW)
    IdealAir(a, b).run()
    (record,) = a.ranges
    assert record["status"] == status
    assert record["distance_m"] == (pytest.approx(40, abs=0.01) if status == "ok" else None)
