"""Users' own rays, and the rays that measured responses stand for."""

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, api
from gnuradio.uwb_ranging.sim.channel.channel_file import load_channels
from support import outside

MODE = PhyMode(code=9, preamble=128)
TAP_S = 1 / 998.4e6
DELAYS_NS, GAINS = np.array([0, 7.3, 21.9]), np.array([0.316j, -1, 0.2 + 0.3j])


def raised_cosine(ns):
    u = ns / 2 + 1e-7
    return np.sinc(u) * np.cos(np.pi * u / 2) / (1 - u**2)


def response(delays_ns, gains, first_tap, taps=256, tap_ns=TAP_S * 1e9):
    return raised_cosine((np.arange(taps)[:, None] - first_tap) * tap_ns - delays_ns) @ gains


def noise(rms, taps=256, seed=0):
    white = np.random.default_rng(seed).normal(size=(taps, 2)) @ [1, 1j]
    return rms * white / np.sqrt(2)


def errors_m(cli, path, *options):
    arguments = "--json", "--code", 9, "--preamble", 128, "--count", 6, "--ppm=9,-7", *options
    records = cli("simulate", "--channel-file", path, *arguments).records("range")
    assert {record["status"] for record in records} == {"ok"}
    return np.array([record["distance_m"] - 10 for record in records])


@pytest.mark.parametrize("delay_ns", [3, 4.4, 8, 30, 150])
def test_a_first_path_10_db_under_an_echo_is_ranged_within_5_cm(cli, tmp_path, delay_ns):
    (tmp_path / "rays.csv").write_text(f"delay_ns,real,imag\n0,0.316,0\n{delay_ns},0.6,-0.8\n")
    assert abs(errors_m(cli, tmp_path / "rays.csv")).max() < 0.05
    # The echo is really there, and is the stronger.
    late_m = errors_m(cli, tmp_path / "rays.csv", "--method", "peak")
    assert late_m == pytest.approx(0.2997 * delay_ns, abs=0.1)


def test_the_rays_filter_a_frame_as_their_spectrum_says(tmp_path):
    rows = "".join(f"{ns + 33},{g.real},{g.imag}\n" for ns, g in zip(DELAYS_NS, GAINS, strict=True))
    (tmp_path / "rays.csv").write_text("delay_ns,real,imag\n" + rows)
    sent = api.make_frame(b"ab", PhyMode(code=9, preamble=16))
    heard = api.propagate(sent, 0, snr_db=None, channel_file=tmp_path / "rays.csv").samples
    turns = np.outer(np.fft.fftfreq(len(heard), TAP_S), DELAYS_NS * 1e-9)
    spectrum = np.exp(-2j * np.pi * turns) @ GAINS / np.linalg.norm(GAINS)
    expected = np.fft.ifft(np.fft.fft(sent.samples, len(heard)) * spectrum)
    assert np.linalg.norm(heard - expected) < 0.02 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    "text",
    [
        "Delay (us);Re;Im\r\n0,0085;0;2\r\n0,0005;1;0\r\n",
        "# two rays\nimag\treal\tdelay\n0\t0.5\t1e-7\n1\t0\t1.08e-7\n",
        "\ufeffMy corridor\n\nray,tau_ps,I,Q\n1,0,5,0\n2,8000,0,10\n",
    ],
)
def test_a_table_reads_however_it_was_saved(tmp_path, text):
    (tmp_path / "rays.csv").write_text(text, newline="")
    delays_s, gains = load_channels(tmp_path / "rays.csv").rays(0)
    assert (list(delays_s * 1e9), list(gains)) == (pytest.approx([0, 8]), [0.5, 1j])


def test_each_exchange_draws_one_of_several_channels(cli, tmp_path):
    text = "response,delay_ns,real,imag\na,0,.4,0\na,10,1,0\nb,0,.4,0\nb,20,1,0\n"
    (tmp_path / "rays.csv").write_text(text)
    late_m = errors_m(cli, tmp_path / "rays.csv", "--method", "peak", "--count", 12)
    assert set(np.round(late_m, 1)) == {3.0, 6.0}


def sparse():
    return np.bincount([40, 47, 62], [0.316, -1, 0.4], 256)


@pytest.mark.parametrize(
    ("cir", "delays_ns", "levels"),
    [
        (response(DELAYS_NS, GAINS, 100.37) + noise(0.004), DELAYS_NS, abs(GAINS)),
        (np.roll(response(DELAYS_NS, GAINS, 500.2, 1016), 505), DELAYS_NS, abs(GAINS)),
        (sparse(), [0, 7.01, 22.04], [0.316, 1, 0.4]),
        (sparse() + noise(0.003), [0, 7.01, 22.04], [0.316, 1, 0.4]),
    ],
    ids=["noisy", "wrapped", "bare taps", "wider band"],
)
def test_a_response_gives_back_its_rays_without_pulse_or_noise(tmp_path, cir, delays_ns, levels):
    np.save(tmp_path / "cir.npy", 900 * cir)
    rays = load_channels(tmp_path / "cir.npy").rays(0)
    strong = abs(rays.gains) > 0.05 * abs(rays.gains).max()
    assert len(rays.gains) <= 6
    assert rays.delays_s[strong] * 1e9 == pytest.approx(delays_ns, abs=0.1)
    assert abs(rays.gains[strong]) / abs(rays.gains).max() == pytest.approx(levels, abs=0.03)


def test_a_column_of_times_gives_the_spacing_of_the_taps(cli, tmp_path):
    cir = response(DELAYS_NS, GAINS, 200.4, 512, 0.25) + noise(0.002, 512)
    table = np.transpose([np.arange(512) * 0.25, cir.real, cir.imag])
    np.savetxt(tmp_path / "cir.csv", table, delimiter=",", header="time_ns,real,imag")
    assert abs(errors_m(cli, tmp_path / "cir.csv")).max() < 0.05
    late_m = errors_m(cli, tmp_path / "cir.csv", "--method", "peak")
    assert late_m == pytest.approx(7.3 * 0.2997, abs=0.05)


def test_a_files_own_truth_places_the_first_path(tmp_path):
    cir = response(DELAYS_NS, GAINS * [0.01, 1, 1], 100.5) + noise(0.01)
    np.savez(tmp_path / "cir.npz", cir=cir, true_index=100.5)
    delays_s, gains = load_channels(tmp_path / "cir.npz").rays(0)
    assert delays_s[abs(gains).argmax()] == pytest.approx(7.3e-9, abs=1e-10)


def test_responses_of_noise_are_left_out_with_a_warning(tmp_path):
    np.save(tmp_path / "cir.npy", [noise(1), response(DELAYS_NS, GAINS, 99) + noise(0.01)])
    warnings = []
    assert len(load_channels(tmp_path / "cir.npy", warnings.append)) == 1
    assert "left out 1 of 2" in warnings[0]


def test_the_rays_of_real_responses_make_those_responses_again(tmp_path):
    cirs = np.load(outside("data/cir/apartment.npz"))["cir"][::100] @ [1, 1j]
    np.save(tmp_path / "cir.npy", cirs)
    channels = load_channels(tmp_path / "cir.npy")
    assert len(channels) == len(cirs)
    shares = []
    for number, cir in enumerate(cirs):
        delays_s, gains = channels.rays(number)
        first = api.find_first_path(cir).index
        made = response(delays_s * 1e9, gains * abs(cir).max(), first, 1016)
        near = slice(int(first) - 5, int(first) + 100)
        shares.append(1 - np.sum(abs(cir - made)[near] ** 2) / np.sum(abs(cir[near]) ** 2))
    assert np.median(shares) > 0.97
    assert min(shares) > 0.75


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("delay_ns,real,imag\n", "no rows"),
        ("delay_ns,real,imag\n0,1,0\n8,,0\n", "line 3: real is missing"),
        ("delay_ns,real,imag\n0,0,0\n", "every gain"),
        ("delay_ns,real,imag\n0,1,0\n0,-1,0\n", "cancel"),
        ("delay,real,imag\n0,1,0\n8,1,0\n", "need the title delay_ns"),
        ("delay_ns,amplitude,phase\n0,1,0\n8,1,90\n", "real and imag instead"),
        ("delay_ns,power_db\n0,-10\n8,0\n", "header of delay_ns, real and imag"),
        ("".join(f"{2.5 * n},0.5,{n % 3}\n" for n in range(20)), "header of delay_ns"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(cli, tmp_path, text, cause):
    (tmp_path / "rays.csv").write_text(text)
    result = cli("simulate", "--json", "--channel-file", tmp_path / "rays.csv")
    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr


@pytest.mark.parametrize(("name", "cause"), [("", "needs a file"), ("a.sigmf-data", "--save-cir")])
def test_a_name_that_cannot_be_a_channel_is_refused(cli, name, cause):
    assert cause in cli("simulate", "--channel-file", name).stderr


def test_the_file_is_neither_mixed_with_a_model_nor_overwritten(cli, tmp_path):
    (path := tmp_path / "rays.csv").write_text("delay_ns,real,imag\n0,1,0\n")
    assert "exclude" in cli("simulate", "--channel-file", path, "--channel-model", "cm1").stderr
    assert "an input" in cli("simulate", "--channel-file", path, "--pcap", path, "--force").stderr
