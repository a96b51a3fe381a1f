"""A SoapySDR driver's timestamps, as the radio blocks understand them."""

from fractions import Fraction

import pytest
from gnuradio.uwb_ranging._blocks import DriverTime


@pytest.mark.parametrize("first", [0, 1_700_000_000 * 20_000_000])
@pytest.mark.parametrize("error", [-3.8e-9, 8e-7])
@pytest.mark.parametrize("converts_at_true_rate", [False, True])
def test_times_mean_the_same_samples_at_either_rate(first, error, converts_at_true_rate):
    asked_hz = 20e6
    true_hz = asked_hz * (1 + error)
    driver_hz = Fraction(true_hz if converts_at_true_rate else asked_hz)
    times = DriverTime(true_hz, asked_hz)
    rate_hz = DriverTime.stream_rate_hz(true_hz, asked_hz)

    def stamp(sample):
        return round((first + sample) * 10**9 / driver_hz)

    start = times.follow(stamp(0))
    for sample in range(80_001, 200_000_000, 80_001):
        now = times.follow(stamp(sample))
    assert (now[0] - start[0] + now[1] - start[1]) * rate_hz == pytest.approx(sample, abs=1e-3)
    later = (now[0], now[1] + 5_000_000 / rate_hz)
    assert times.to_ns(later) == pytest.approx(stamp(sample + 5_000_000), abs=1, rel=0)
