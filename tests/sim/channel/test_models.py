import math

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.sim.channel.budget import FREE_SPACE, Radio, link_snr_db
from gnuradio.uwb_ranging.sim.channel.models import MODELS, draw_rays
from gnuradio.uwb_ranging.sim.channel.rays import direct_ray, with_echoes


def rms_delay_spread_s(rays):
    return math.sqrt(np.cov(rays.delays_s, aweights=np.abs(rays.gains) ** 2, ddof=0))


def draws(name, count):
    rng = np.random.default_rng(1)
    return [draw_rays(name, rng) for _ in range(count)]


@pytest.mark.parametrize("name", MODELS)
def test_parameters_are_those_of_the_outside_table(name, tables):
    outside = tables["channel_models"]["models"][name.upper()]
    model, loss = MODELS[name], MODELS[name].path_loss
    ours = {
        "pl0": loss.at_1m_db - 3,
        "n": loss.exponent,
        "shadowing": loss.shadowing_db,
        "kappa": loss.frequency_exponent - 1,
        "k_gamma": model.ray_decay_growth,
        "gamma0": model.ray_decay_ns,
        "gamma1": model.ray_decay_ns,
        "m_strong": model.first_ray_m,
        "mean_clusters": 1,
    }
    for keys, values in (
        (("m0", "m0_std"), model.log_m),
        (("lambda1", "lambda2", "beta"), model.ray_rates),
        (("mean_clusters", "cluster_rate", "cluster_decay", "sigma_cluster"), model.clusters),
        (("chi", "gamma_rise"), model.onset),
    ):
        ours.update(zip(keys, values or (), strict=False))
    assert {key: ours[key] for key in outside["values"]} == pytest.approx(outside["values"])
    assert (model.ray_rates is None) == (outside["rays"] == "dense")
    assert model.obstructed == ("NLOS" in outside["environment"])


@pytest.mark.parametrize("name", ["awgn", *MODELS])
def test_a_pulse_keeps_its_energy(name, refphy):
    for rays in draws(name, 3):
        times_s = np.arange(-40e-9, rays.delays_s[-1] + 40e-9, 1e-9)
        heard = refphy.pulse(times_s[:, None] - rays.delays_s) @ rays.gains
        sent = refphy.pulse(times_s)
        assert np.sum(np.abs(heard) ** 2) / np.sum(sent**2) == pytest.approx(1, abs=0.005)
        assert rays.delays_s[0] == 0
        assert np.all(np.diff(rays.delays_s) >= 0)


@pytest.mark.parametrize("name", ["cm4", "cm8"])
def test_a_soft_onset_has_the_delay_spread_of_its_profile(name):
    (depth, rise_ns), decay_ns = MODELS[name].onset, MODELS[name].ray_decay_ns
    times_ns = np.linspace(0, 10 * decay_ns, 5000)
    profile = (1 - depth * np.exp(-times_ns / rise_ns)) * np.exp(-times_ns / decay_ns)
    expected_ns = math.sqrt(np.cov(times_ns, aweights=profile))
    spreads_ns = [rms_delay_spread_s(rays) * 1e9 for rays in draws(name, 100)]
    assert np.mean(spreads_ns) == pytest.approx(expected_ns, rel=0.04)


@pytest.mark.parametrize(
    ("name", "spread_ns"),
    {"cm1": 16, "cm2": 19, "cm3": 10, "cm5": 13, "cm6": 75, "cm7": 18, "cm9": 20}.items(),
)
def test_clustered_models_keep_their_documented_delay_spread(name, spread_ns):
    spreads_ns = [rms_delay_spread_s(rays) * 1e9 for rays in draws(name, 300)]
    assert np.mean(spreads_ns) == pytest.approx(spread_ns, rel=0.15)


def test_rays_arrive_at_the_mixed_rate():
    # CM3's second cluster seldom starts in the first 5 ns, where one cluster's rays then stand.
    gaps_ns = [rays.delays_s[1] * 1e9 for rays in draws("cm3", 500)]
    assert np.median(gaps_ns) == pytest.approx(math.log(2) / 2.97, rel=0.15)


def test_an_echo_has_its_level_and_its_carrier_phase():
    rays = with_echoes(direct_ray(), [(8e-9, 12.0), (0.0625e-9, 0.0)], 4e9)
    assert rays.delays_s == pytest.approx([0, 0.0625e-9, 8e-9], abs=1e-15)
    assert rays.gains == pytest.approx([1, -1j, 3.981], abs=1e-3)


def test_the_link_budget_of_ten_metres_of_free_space():
    # -41.3 dBm/MHz over 500 MHz is -14.31 dBm, in 62.89 million pulses a second: -92.30 dB(mJ).
    # 10 m at 6489.6 MHz lose 68.69 dB, and the noise is -167.98 dBm/Hz.
    mode = PhyMode(channel=5, code=9)
    loss_db = FREE_SPACE.mean_db(10, mode.frequency_hz)
    assert link_snr_db(mode, Radio(), Radio(), loss_db) == pytest.approx(6.99, abs=0.02)
    better = Radio(antenna_gain_db=2, noise_figure_db=5)
    assert link_snr_db(mode, Radio(), better, loss_db) == pytest.approx(9.99, abs=0.02)
    assert link_snr_db(mode, better, Radio(), loss_db) == pytest.approx(6.99, abs=0.02)


def test_an_unknown_model_is_refused():
    with pytest.raises(InputError, match="cm10"):
        draw_rays("cm10", np.random.default_rng(0))
