import pickle

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core
from gnuradio.uwb_ranging.preamble_codes import BPRF_CODES, CODES_BELOW_HPRF, HPRF_CODES


def test_channels_and_their_codes_follow_the_tables(tables):
    for number, row in tables["channels"].items():
        mode = PhyMode(channel=int(number))
        assert mode.code == row["codes"][0]
        assert mode.frequency_hz == pytest.approx(row["centre_mhz"] * 1e6)
        assert mode.bandwidth_hz == pytest.approx(row["bandwidth_mhz"] * 1e6)
        assert mode.pulse_s * 1e9 == pytest.approx(row["tp_ns"])
        for code in range(1, 33):
            entry = tables["preamble_codes"][str(code)]
            allowed = mode.channel in entry["channels"] + entry.get("also_allowed_on", [])
            assert mode.replace(code=code, any_code=True).code_is_assigned == allowed


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"channel": 16}, "channel 16"),
        ({"code": 33}, "code 33"),
        ({"code": 10**30}, "code cannot be"),
        ({"code": 1}, "not assigned to channel 5"),
        ({"code": 4, "prf": 64}, "code 4 cannot be used at 64 MHz"),
        ({"prf": 4, "preamble": 4096}, "4096"),
        ({"preamble": 100}, "100 symbols"),
        ({"data_rate": "1.7M"}, "'1.7M' does not exist at 16 MHz"),
        ({"sfd": "short"}, "SFD 'short'"),
        ({"code": 3, "sp": 1}, "needs 64 MHz PRF"),
        ({"fast_phr": True}, "6.8M"),
        ({"chip_rate_hz": float("nan")}, "chip rate"),
        ({"frequency_hz": -1.0}, "carrier frequency"),
    ],
)
def test_impossible_settings_name_their_cause(settings, cause):
    with pytest.raises(ValueError, match=cause):
        PhyMode(**settings)


def test_a_copy_gets_the_defaults_of_its_new_settings():
    mode = PhyMode().replace(channel=9).replace(code=10)
    assert (mode.frequency_hz, mode.code, mode.prf) == (7987.2e6, 10, 64)
    assert PhyMode(prf=4).replace(code=13).prf == 64
    assert PhyMode(prf=4).replace(code=4).prf == 4


def test_the_families_of_codes_are_the_modes_own():
    modes = {code: PhyMode(code=code, any_code=True) for code in (*CODES_BELOW_HPRF, *HPRF_CODES)}
    assert [code for code, mode in modes.items() if mode.prf == 64] == list(BPRF_CODES)
    assert [code for code, mode in modes.items() if mode.is_hprf] == list(HPRF_CODES)
    with pytest.raises(ValueError, match="code"):
        PhyMode(code=HPRF_CODES.stop, any_code=True)


def test_a_mode_survives_as_text():
    mode = PhyMode(code=1, any_code=True, chip_rate_hz=10e6 / 3, frequency_hz=2.45e9, sfd="4z3")
    assert pickle.loads(pickle.dumps(mode)) == PhyMode.from_text(str(mode)) == mode
    assert mode != mode.replace(preamble=64)


@pytest.mark.parametrize(("rate", "symbols"), [("110k", 64), ("850k", 16), ("6.8M", 8)])
def test_the_decawave_sfd_follows_the_rate(rate, symbols):
    assert len(PhyMode(sfd="decawave", data_rate=rate).sfd_sequence) == symbols


def test_the_pulse_equals_the_reference(refphy):
    u = np.arange(-32, 33) / 8
    assert np.allclose(_core.pulse(u), refphy.pulse(u * 2e-9), atol=1e-9)
    assert PhyMode().rms_bandwidth_hz == pytest.approx(154.25e6, rel=1e-4)
