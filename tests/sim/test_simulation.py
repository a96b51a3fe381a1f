"""Whole exchanges through the waveform, against figures that are derived by hand."""

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.decoding.settings import ReceiverSettings
from gnuradio.uwb_ranging.protocols.settings import NodeSettings
from gnuradio.uwb_ranging.sim.channel.impairments import Impairments
from gnuradio.uwb_ranging.sim.network import Taps
from gnuradio.uwb_ranging.sim.simulation import Interferer, SimulationSettings, simulate
from gnuradio.uwb_ranging.timebase import METRES_PER_TICK, SPEED_OF_LIGHT_M_S, TICKS_PER_SECOND

SHORT = PhyMode(preamble=64)
APART = (20.0, -20.0)


def run(mode=SHORT, taps=None, ranging=(), search=(), **settings):
    records, shared, search = (
        [],
        NodeSettings(mode, **dict(ranging)),
        ReceiverSettings(**dict(search)),
    )
    settings = SimulationSettings(mode, ranging=shared, search=search, **settings)
    summary = simulate(settings, records.append, taps)
    return records, summary


def errors_m(mode=SHORT, **settings):
    records, summary = run(mode, **settings)
    assert summary["failures"] == {}
    return np.array([record["distance_m"] - record["true_distance_m"] for record in records])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("protocol", ["tw", "sds", "ds"])
@pytest.mark.parametrize("distance_m", [0.3, 300])
def test_a_centimetre_at_ten_db_with_clocks_apart(protocol, distance_m):
    settings = {"distances_m": [distance_m], "clocks_ppm": APART, "ranging": {"protocol": protocol}}
    assert rms(errors_m(PhyMode(), count=8, **settings)) < 0.01


def test_the_bias_does_not_depend_on_the_fraction_of_a_sample():
    sample_m = SPEED_OF_LIGHT_M_S / 998.4e6
    for eighth in range(8):
        distances_m = [10 + eighth * sample_m / 8]
        assert abs(errors_m(distances_m=distances_m, snr_db=30, count=6).mean()) < METRES_PER_TICK


def test_the_spread_in_white_noise_is_near_the_bound():
    _, summary = run(snr_db=-3, clocks_ppm=APART, count=100)
    # 1024 pulses at -3 dB with an RMS bandwidth of 154.25 MHz, weighted 1/4, 1/2 and 1/4.
    assert summary["crb_m"] == pytest.approx(0.00591, rel=0.01)
    assert 0.8 < summary["rmse_m"] / summary["crb_m"] < 1.35


@pytest.mark.parametrize(
    ("protocol", "replies_s", "error_m"),
    [("tw", (1e-3, 1e-3), 5.994), ("sds", (1e-3, 1.2e-3), 0.5994), ("ds", (1e-3, 3e-3), 0.0)],
)
def test_uncorrected_clocks_cost_what_the_formulas_say(protocol, replies_s, error_m):
    ranging = {"protocol": protocol, "drift_correction": False}
    ranging |= zip(("initiator_reply_s", "responder_reply_s"), replies_s, strict=True)
    errors = errors_m(clocks_ppm=APART, ranging=ranging)
    assert errors.mean() == pytest.approx(error_m, abs=0.005)


def test_the_clock_offset_is_the_responders():
    records, _ = run(clocks_ppm=(-5, 12), count=2)
    assert records[0]["clock_offset_ppm"] == pytest.approx(17, abs=0.05)


def test_a_weak_direct_path_is_measured_before_a_strong_echo():
    assert np.abs(errors_m(echoes=[(8, 12)], clocks_ppm=APART)).max() < 0.05
    assert errors_m(echoes=[(8, 12)], search={"method": "peak"}).mean() == pytest.approx(
        2.398, abs=0.03
    )


def test_a_seed_fixes_the_output():
    settings = {"channel_model": "cm1", "loss": 0.1, "distances_m": [5, 9], "count": 12}
    settings["interferers"] = [Interferer(4, -3, 0.2)]
    assert run(seed=7, **settings) == run(seed=7, **settings) != run(seed=8, **settings)


def test_a_late_start_costs_no_precision():
    quiet = {"impairments": Impairments(noise=False), "clocks_ppm": APART, "count": 3}
    early, late = (errors_m(start_time_s=start_s, **quiet) for start_s in (0, 1_700_000_000))
    assert np.abs(late - early).max() <= METRES_PER_TICK
    assert rms(errors_m(start_time_s=1_700_000_000, clocks_ppm=APART)) < 0.01


@pytest.mark.parametrize("bits", [32, 40, 64])
def test_a_counter_wrap_inside_an_exchange_costs_nothing(bits):
    wrap_s = 2**bits / TICKS_PER_SECOND
    ranging = {"initiator_reply_s": 1e-3, "responder_reply_s": 1e-3}
    records, summary = run(start_time_s=wrap_s - 1.5e-3, clocks_ppm=APART, count=2, ranging=ranging)
    assert wrap_s - 1e-3 < records[0]["time_s"] < wrap_s
    assert summary["ranges"] == 2
    assert summary["rmse_m"] < 0.01


def test_a_lost_and_a_corrupted_frame_cost_one_exchange_each():
    def tamper(sender, burst, ways):
        if (burst["exchange"], burst["step"]) == (9, "response"):
            return {}
        if (burst["exchange"], burst["step"]) == (19, "final"):
            # Strong enough for its preamble, and far too weak for 6.8 Mb/s.
            return {node: (delay_s, rays.scaled(0.08)) for node, (delay_s, rays) in ways.items()}
        return ways

    mode = PhyMode(code=9, preamble=64, data_rate="6.8M")
    records, summary = run(mode, Taps(tamper=tamper), count=100)
    failures = {r["exchange"]: r["status"] for r in records if r["status"] != "ok"}
    assert failures == {9: "no_response", 19: "no_final"}
    assert records[9]["distance_m"] is records[19]["distance_m"] is None
    assert summary["ranges"] == 98
    assert summary["rmse_m"] < 0.01


def test_a_scaled_waveform_ranges_within_a_decimetre():
    mode = PhyMode(preamble=64, chip_rate_hz=10e6, frequency_hz=2.45e9)
    assert rms(errors_m(mode, sample_rate_hz=20e6, clocks_ppm=(10, -10), snr_db=20, count=30)) < 0.1


def test_each_responder_has_its_distance_clock_and_antenna_delay():
    records, _ = run(
        distances_m=[3, 40], clocks_ppm=[0, 5, -5], antenna_delays_s=[1e-9, 0, 2e-9], count=2
    )
    assert [r["distance_m"] for r in records] == pytest.approx([3.3, 40.9], abs=0.015)
    assert [r["clock_offset_ppm"] for r in records] == pytest.approx([5, -5], abs=0.05)


def test_the_link_budget_sets_the_level():
    records, _ = run(PhyMode(code=9, preamble=64), snr_db=None, count=2)
    assert records[0]["snr_db"] == pytest.approx(7, abs=0.7)
    _, summary = run(snr_db=None, distances_m=[3000], count=2)
    assert summary["failures"] == {"no_response": 2}


def test_the_energy_receiver_ranges():
    assert rms(errors_m(PhyMode(), search={"receiver": "noncoherent"}, snr_db=15, count=3)) < 0.15


def test_a_strong_interferer_spoils_exchanges_that_a_weak_one_leaves():
    weak, strong = (run(interferers=[Interferer(4, db, 0.9)], count=6)[1] for db in (-6, 45))
    assert weak["ranges"] == 6
    assert strong["ranges"] < 3
