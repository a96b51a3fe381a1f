"""Gain steps, bursts of interference and tuning, on air that the reference makes."""

import re
from functools import partial

import numpy as np
import pytest
from gnuradio.uwb_ranging import api
from gnuradio.uwb_ranging.io.recording import open_recording
from real_air_support import hear, scenes
from receiver_support import CODE_9, RATE_HZ, arrivals_s, errors_s, receiver_for
from reference import add_noise, real_air, reference_frame
from reference.real_air import Case
from scipy import signal
from support import outside

CM1, CM3 = (partial(real_air.channel_model, name=name) for name in ("CM1", "CM3"))
IN_SYNC_S = (34e-6, 70e-6)
WHOLE_FRAME_S = (200e-6, 300e-6)


def step(gain_db, phase_deg=0, within_s=IN_SYNC_S):
    return (partial(real_air.agc_step, gain_db=gain_db, phase_deg=phase_deg, within_s=within_s),)


def wifi(width_mhz, level_db=30, length_s=(10e-6, 60e-6)):
    return (
        partial(real_air.wifi, width_hz=width_mhz * 1e6, over_noise_db=level_db, length_s=length_s),
    )


def steps_db(record):
    found = (re.search(r"gain step of about (\S+) dB", text) for text in record["warnings"])
    return [int(match[1]) for match in found if match]


@pytest.mark.parametrize("gain_db", [-10, -4, 4, 10])
@pytest.mark.parametrize("air", [{}, {"snr_db": -3, "rate": 0.85}, {"snr_db": 40, "channel": CM1}])
def test_a_gain_step_is_survived_and_measured(gain_db, air):
    result = hear(Case(receiver=step(gain_db), **air), 3)
    assert (len(result.errors_m), result.wrong) == (3, 0)
    assert np.median(np.abs(result.errors_m)) < 0.05
    assert np.all(result.sigmas_m > 0.02)
    assert [steps_db(r) for r in result.records] == [[pytest.approx(gain_db, abs=2)]] * 3


@pytest.mark.parametrize("gain_db", [-10, 10])
def test_a_phase_that_steps_with_the_gain_leaves_the_clock_offset_alone(gain_db):
    result = hear(Case(receiver=step(gain_db, 70), ppm=0), 6)
    offsets_ppm = [record["clock_offset_ppm"] for record in result.records]
    assert offsets_ppm == pytest.approx([0] * 6, abs=0.15)


@pytest.mark.parametrize("gain_db", [-10, 10])
def test_a_step_in_the_signal_alone_is_survived(gain_db):
    result = hear(Case(15, sender=step(gain_db, within_s=(20e-6, 55e-6))), 4)
    assert np.abs(result.errors_m) == pytest.approx([0] * 4, abs=0.02)


@pytest.mark.parametrize(
    "receiver",
    [wifi(20), wifi(160), wifi(320), wifi(40, 40), wifi(80, 15), wifi(80, length_s=(5e-6, 8e-6))],
)
def test_a_wifi_burst_is_cut_out(receiver):
    result = hear(Case(receiver=receiver), 5)
    assert len(result.errors_m) == 5
    assert np.abs(result.errors_m).max() < 0.02
    assert result.warned_of("Wi-Fi") >= 4
    assert result.warned_of("gain") == 0


@pytest.mark.parametrize("width_mhz", [20, 160])
def test_a_band_that_is_missing_from_all_of_sync_is_inferred(width_mhz):
    result = hear(Case(receiver=wifi(width_mhz, length_s=WHOLE_FRAME_S)), 5)
    assert len(result.errors_m) == 5
    assert np.median(np.abs(result.errors_m)) < 0.01
    assert 0.02 < np.median(result.sigmas_m) < 0.1


def test_sidelobes_of_a_missing_band_give_no_confident_wrong_time():
    result = hear(Case(20, receiver=wifi(160, length_s=WHOLE_FRAME_S), channel=CM1), 15)
    assert (len(result.errors_m), result.wrong) == (15, 0)


@pytest.mark.parametrize(
    "case",
    [
        Case(40, channel=CM1),
        Case(25, channel=CM3, rate=0.85),
        Case(-6, rate=0.85),
        Case(30, channel=partial(real_air.echo, delay_s=2e-9, level_db=0)),
        Case(20, channel=partial(real_air.echo, delay_s=300e-9, level_db=-1), rate=0.85),
        Case(other=real_air.Other(10, code=10), rate=0.85),
        Case(sender=(partial(real_air.start_up, pull_hz=20e3, settle_s=10e-6),)),
    ],
)
def test_echoes_and_other_senders_pass_for_neither(case):
    result = hear(case, 5)
    assert len(result.records) == 5
    assert (result.warned_of("Wi-Fi"), result.warned_of("gain step")) == (0, 0)


def test_noise_behind_a_narrow_filter_is_no_interference():
    narrow = signal.firwin(101, 150e6, fs=RATE_HZ)
    result = hear(Case(0, receiver=(lambda x, rng: np.convolve(x, narrow, "same"),), rate=0.85), 4)
    assert (len(result.records), result.warned_of("Wi-Fi")) == (4, 0)


@pytest.mark.parametrize(
    "spoil", [*step(-10, within_s=(1e-4, 2e-4)), *step(10, within_s=(1e-4, 2e-4)), *wifi(40)]
)
def test_the_energy_receiver_survives_them_too(spoil):
    def in_unit_noise(air, rng):
        return spoil(air / np.std(air[:5000]), rng)

    mode = CODE_9.replace(code=3, preamble=256)
    errors = errors_s(mode, 18, 3, 1, in_unit_noise, receiver="noncoherent")
    assert np.abs(errors).max() < 0.3e-9


def off_centre(air, offset_hz, rate_hz=RATE_HZ):
    return (air * np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(len(air)))).astype("c8")


@pytest.mark.parametrize(
    ("rate_hz", "offset_hz"), [(RATE_HZ, 10e6), (RATE_HZ, -1e6), (625e6, -10e6), (2e9, 500e6)]
)
def test_stated_tuning_costs_nothing(rate_hz, offset_hz):
    clean, _ = reference_frame(CODE_9, bytes(range(12)), 3e-6, 33, rate_hz)
    air = add_noise(clean, -5, np.random.default_rng(1), rate_hz)
    (centred,) = api.receive(air, CODE_9, sample_rate_hz=rate_hz)
    (tuned,) = api.receive(
        off_centre(air, offset_hz, rate_hz),
        CODE_9,
        sample_rate_hz=rate_hz,
        tuned_frequency_hz=CODE_9.frequency_hz - offset_hz,
    )
    assert tuned.psdu == centred.psdu == bytes(range(12))
    assert tuned.rmarker_s == pytest.approx(centred.rmarker_s, abs=2e-12)
    assert tuned.snr_db == pytest.approx(centred.snr_db, abs=0.05)
    assert tuned.clock_offset_ppm == pytest.approx(centred.clock_offset_ppm, abs=0.005)


def test_the_dc_spike_of_a_receiver_that_is_tuned_aside_is_notched():
    spoil = lambda air, rng: off_centre(air, 10e6) + 10 * np.std(air[:5000])  # noqa: E731
    errors = errors_s(CODE_9, 0, 3, 1, spoil, tuned_frequency_hz=CODE_9.frequency_hz - 10e6)
    assert np.abs(errors).max() < 0.05e-9


@pytest.mark.parametrize("tuned_hz", [6e9, 6489.6, -1, float("nan")])
def test_tuning_that_leaves_the_signal_outside_is_refused(tuned_hz):
    with pytest.raises(ValueError, match=r"too far from the carrier at 6489\.6 MHz"):
        receiver_for(CODE_9, tuned_frequency_hz=tuned_hz)


@pytest.mark.parametrize("piece", [997, 30_011])
def test_pieces_change_nothing(piece):
    cases = [step(-10, 40), wifi(160), wifi(20, length_s=WHOLE_FRAME_S), wifi(80) + step(8)]
    made = [next(scenes(Case(receiver=spoil), 1, seed)) for seed, spoil in enumerate(cases)]
    air = off_centre(np.concatenate([samples for samples, _ in made]), 7e6)
    receiver = receiver_for(CODE_9, tuned_frequency_hz=CODE_9.frequency_hz - 7e6)
    whole = receiver.decode(air)
    fed = [f for at in range(0, len(air), piece) for f in receiver.feed(air[at : at + piece])]
    assert [len(arrivals_s(whole, bytes.fromhex(sent.psdu))) for _, (sent,) in made] == [1] * 4
    np.testing.assert_equal(fed + receiver.flush(), whole)


@pytest.mark.parametrize("gain_db", [-10, 10])
def test_a_gain_step_is_survived_all_through_the_sfd(gain_db):
    psdu, receiver = bytes(range(12)), receiver_for(CODE_9)
    air = add_noise(reference_frame(CODE_9, psdu, 2e-8, 11)[0], 20, np.random.default_rng(0))
    for symbols in np.arange(60, 71, 0.25):
        stepped = air.copy()
        stepped[int(symbols * CODE_9.symbol_s * RATE_HZ) :] *= 10 ** (gain_db / 20)
        assert len(arrivals_s(receiver.decode(stepped), psdu)) == 1, symbols


def test_a_real_chips_frame_survives_all_three():
    with open_recording(outside("data/iq/dw1000_frame.sigmf-meta")) as recording:
        air = np.concatenate(list(recording.pieces(recording.stretches[0])))
    if air.dtype.kind != "c":
        air = air.astype(np.float32).view(np.complex64)
    mode = CODE_9.replace(code=11, sfd="decawave")
    (clean,) = api.receive(air, mode)
    rng, sync_s = np.random.default_rng(0), (clean.rmarker_s - 1e-4, clean.rmarker_s - 2e-5)
    for _ in range(5):
        spoilt = real_air.wifi(air / np.std(air), rng, 80e6, 25)
        spoilt = off_centre(real_air.agc_step(spoilt, rng, -8, 30, sync_s), 10e6)
        (frame,) = api.receive(spoilt, mode, tuned_frequency_hz=mode.frequency_hz - 10e6)
        assert frame.psdu == clean.psdu
        assert abs(frame.rmarker_s - clean.rmarker_s) < max(1e-9, 3 * frame.sigma_s)
