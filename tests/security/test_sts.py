"""The STS against the standard's vector and the outside transmitter's frames."""

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core
from gnuradio.uwb_ranging.security.sts import StsSequence, StsVerifier, advance
from reference import STS_KEY, STS_V, add_noise, reference_frame

KEY = bytes.fromhex("14148674d1d336aaf86050a814eb220f")
IV = bytes.fromhex("362eeb34c44fa8fbd37ec3ca1f9a3de4")
OTHER_KEY = bytes([KEY[0] ^ 1]) + KEY[1:]
PSDU = bytes.fromhex("02006ae479")
RATE_HZ = 998.4e6


def test_first_blocks_of_the_standards_example():
    bits = StsSequence(KEY, IV).next_signs() < 0
    assert np.packbits(bits[:256]).tobytes().hex() == (
        "7aa6f63ef917ae47115eb6fe3b5a579141da0c7503566357ebf38b2c12bb3e92"
    )


def test_counter_carries_on_and_wraps_in_its_32_bits(refphy):
    iv = IV[:12] + b"\xff\xff\xff\xd0"
    sequence = StsSequence(KEY, iv)
    signs = np.concatenate([sequence.next_signs() for _ in range(3)])
    assert np.array_equal(signs, 1 - 2 * refphy.sts_bits(KEY, iv, len(signs)))


@pytest.fixture
def hear(refphy):
    """The frame that the receiver makes of some paths: (delay in ns, gain, key, V) each."""
    rng = np.random.default_rng(1)

    def frame(*paths, sp=1, snr_db=10, ppm=15):
        samples = np.zeros(260_000, np.complex64)
        for delay_ns, gain, key, iv in paths:
            chips, _ = refphy.chips(PSDU, sp=sp, sts_key=key, sts_v=iv)
            wave = refphy.waveform(chips, RATE_HZ, 5.0003e-6 + delay_ns * 1e-9, ppm)
            samples[: len(wave)] += gain * wave
        pulse_energy = np.sum(np.abs(refphy.waveform([1], RATE_HZ, 50e-9)) ** 2)
        noise_rms = np.sqrt(pulse_energy / 10 ** (snr_db / 10) / 2)
        samples += (noise_rms * rng.standard_normal(2 * len(samples), np.float32)).view(
            np.complex64
        )
        mode = PhyMode(code=9, preamble=64, data_rate="6.8M", sp=sp)
        (heard,) = _core.Receiver(mode, RATE_HZ).decode(samples)
        assert heard["fcs_ok"]
        return heard

    return frame


@pytest.mark.parametrize("sp", [1, 2, 3])
@pytest.mark.parametrize(("snr_db", "ppm"), [(-3, 40), (10, -40), (50, 0)])
def test_only_the_right_key_and_counter_validate(hear, sp, snr_db, ppm):
    frame = hear((0, 1, KEY, IV), sp=sp, snr_db=snr_db, ppm=ppm)
    assert StsVerifier(KEY, IV).check(frame) is True
    assert not StsVerifier(OTHER_KEY, IV).check(frame)
    for other_iv in (IV[:-1] + b"\xe3", IV[:-1] + b"\xe5", advance(IV, 1), advance(IV, -1)):
        assert not StsVerifier(KEY, other_iv).check(frame)


def test_verifier_follows_the_counter_past_lost_frames_and_refuses_replays(hear):
    frames = {n: hear((0, 1, KEY, advance(IV, n))) for n in (0, 1, 5, 6)}
    forged = hear((0, 1, OTHER_KEY, IV))
    verifier = StsVerifier(KEY, IV)
    order = [frames[0], frames[0], forged, frames[5], frames[1], frames[6]]
    assert list(map(verifier.check, order)) == [True, False, False, True, False, True]


def test_a_repeated_sts_is_told_from_a_wrong_key(hear):
    verifier = StsVerifier(KEY, IV)
    frames = [hear((0, 1, key, IV)) for key in (KEY, KEY, OTHER_KEY, KEY)]
    for frame in frames:
        verifier.judge(frame)
    assert [frame["sts_ok"] for frame in frames] == [True, False, False, False]
    assert ["repeats" in str(f.get("warnings")) for f in frames] == [False, True, False, True]


def test_frames_own_iv_is_good_once(hear):
    frame = hear((0, 1, KEY, IV)) | {"sts_iv": np.frombuffer(IV, np.uint8)}
    verifier = StsVerifier(KEY)
    assert [verifier.check(frame), verifier.check(frame)] == [True, False]


def test_weak_genuine_first_path_validates(hear):
    frame = hear((0, 0.25, KEY, IV), (8, 1, KEY, IV))
    assert frame["first_path_index"] < np.argmax(np.abs(frame["cir"])) - 6
    assert StsVerifier(KEY, IV).check(frame)


@pytest.mark.parametrize("early_ns", [2, 3, 4.5, 8, 16, 33])
@pytest.mark.parametrize("gain", [0.1, 0.5j, -2])
def test_forged_early_path_never_moves_a_validated_arrival(hear, early_ns, gain):
    genuine = hear((0, 1, KEY, IV), snr_db=25)
    attacked = hear((0, 1, KEY, IV), (-early_ns, gain, OTHER_KEY, IV), snr_db=25)
    advance_s = genuine["rmarker_time"][1] - attacked["rmarker_time"][1]
    assert advance_s < 1e-9 or not StsVerifier(KEY, IV).check(attacked)


def test_a_frame_may_bring_its_own_key_which_goes_no_further(hear):
    verifier = StsVerifier(None, needs_key=False)
    keyless, own = hear((0, 1, KEY, IV)), {"sts_key": KEY, "sts_iv": IV}
    frames = [dict(keyless), keyless | own, keyless | own, keyless | own | {"sts_repeats": True}]
    for frame in frames:
        verifier.judge(frame)
    assert [frame.get("sts_ok") for frame in frames] == [None, True, False, True]
    StsSequence(OTHER_KEY).add_to(sent := dict(own))
    assert np.array_equal(sent["sts"], StsSequence(KEY).signs(IV))
    assert not any("sts_key" in frame for frame in (*frames, sent))


@pytest.mark.parametrize(("name", "snr_db"), [("bprf_4", 0), ("hprf_26", -3), ("hprf_31", 15)])
def test_a_valid_sts_sharpens_the_arrival(name, snr_db):
    mode, rng, errors_s, sigmas_s = PhyMode(phy_set=name), np.random.default_rng(2), [], []
    receiver = _core.Receiver(mode, RATE_HZ)
    for ppm in (-30, -5, 12, 38):
        clean, true_s = reference_frame(mode, b"", 2e-6 + rng.uniform(0, 1e-9), ppm)
        for _ in range(15):
            (frame,) = receiver.decode(add_noise(clean, snr_db, rng))
            on_sync = dict(frame)
            StsVerifier(STS_KEY, STS_V).judge(frame)
            errors_s.append([each["rmarker_time"][1] - true_s for each in (on_sync, frame)])
            sigmas_s.append(frame["sigma_s"])
    on_sync_s, with_sts_s = np.sqrt(np.mean(np.square(errors_s), axis=0))
    assert with_sts_s < 0.85 * on_sync_s
    assert with_sts_s < 1.3 * np.mean(sigmas_s)
