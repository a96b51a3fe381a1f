"""A quick subset of the reference's real air. docs/results/real-air.md has all of its cases."""

import numpy as np
import pytest
from real_air_support import hear


@pytest.mark.parametrize(
    "case", ["clean", "snr 60 dB", "adc 8 bits, 10 dB", "phase noise -85 dBc/Hz to 1000 kHz"]
)
def test_harmless_air_is_timed_without_a_warning(case):
    result = hear(case, 5)
    assert len(result.errors_m) == 5
    assert np.abs(result.errors_m).max() < 0.01
    assert [record["warnings"] for record in result.records] == [[]] * 5
