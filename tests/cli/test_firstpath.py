import numpy as np
import pytest
from first_path_support import Apartment, noise
from support import CHATTY_METHOD, outside, run_process

TAPS = np.arange(256)


def raised_cosine(t):
    return np.sinc(t / 2) * np.cos(np.pi * t / 4) / (1 - t * t / 4)


def obstructed(pulse=raised_cosine, count=20):
    clean = 0.25 * pulse(TAPS - 100.25) + pulse(TAPS - 108.25)
    return clean + 0.005 * noise(np.random.default_rng(1), (count, len(TAPS)))


def column(result, key):
    return np.array([record[key] for record in result.records("first_path")])


@pytest.fixture
def responses(tmp_path):
    np.save(tmp_path / "a.npy", obstructed(count=3))
    return tmp_path / "a.npy"


@pytest.mark.parametrize("form", [np.asarray, np.real, np.abs])
@pytest.mark.parametrize("pulse", ["root", "raised", 0.7, 1.0, 1.4])
def test_an_obstructed_direct_path(cli, tmp_path, refphy, pulse, form):
    shapes = {"root": lambda t: refphy.pulse(t * 1e-9), "raised": raised_cosine}
    shape = shapes.get(pulse, lambda t: np.exp(-((t / pulse) ** 2) / 2))
    np.savez(tmp_path / "a.npz", cir=form(obstructed(shape)))
    result = cli("firstpath", tmp_path / "a.npz", "--json")
    assert column(result, "index") == pytest.approx([100.25] * 20, abs=0.1)
    assert column(result, "nlos_probability").min() > 0.9


def test_responses_with_no_path_keep_their_rows(cli, tmp_path):
    np.save(tmp_path / "a.npy", [noise(np.random.default_rng(1), 256), TAPS * 0, TAPS * np.nan])
    result = cli("firstpath", tmp_path / "a.npy", "--json")
    assert result.status == 1
    assert column(result, "index").tolist() == [None] * 3
    assert column(result, "status").tolist() == ["no_first_path", "no_first_path", "not_finite"]


def test_real_responses_beat_the_chip(cli, tmp_path):
    flat = Apartment()
    np.savez(tmp_path / "taps.npz", cir=flat.data["cir"])
    result = cli("firstpath", tmp_path / "taps.npz", "--json")
    ours = flat.range_errors_m(column(result, "index"))
    chip = flat.range_errors_m(flat.data["fp_index"])
    assert ours[0] <= chip[0] + 0.02
    assert ours[1] <= 0.90 * chip[1]
    assert ours[2] <= 0.85 * chip[2]
    assert flat.held_out_auc(column(result, "nlos_probability")) >= 0.9


def test_a_decaranging_log_through_a_pipe():
    log = outside("data/original/decaranging_link6.log").read_text()
    records = run_process("firstpath", "-", "--json", input=log).records("first_path")
    assert [record["index"] for record in records if not record["reception_ok"]] == [None]
    shifts = [record["index"] - record["chip_index"] for record in records if record["index"]]
    assert shifts == pytest.approx([0.4] * 30, abs=0.4)


def test_another_tap_rate(cli, tmp_path):
    np.save(
        tmp_path / "a.npy",
        0.25 * raised_cosine((TAPS - 100.5) / 3) + raised_cosine((TAPS - 109.5) / 3),
    )
    result = cli("firstpath", tmp_path / "a.npy", "--json", "--sample-rate", 2995.2e6)
    assert column(result, "index") == pytest.approx([100.5], abs=0.2)


def test_a_users_method(cli, tmp_path, responses):
    (tmp_path / "mine.py").write_text(CHATTY_METHOD)
    result = cli("firstpath", responses, "--json", "--method", f"{tmp_path}/mine.py:top")
    assert column(result, "index").tolist() == [108] * 3


def test_saved_responses_give_the_same_answers(cli, tmp_path, responses):
    first = cli("firstpath", responses, "--json", "--save-cir", tmp_path / "b.npz")
    assert cli("firstpath", tmp_path / "b.npz", "--json").stdout == first.stdout
    assert np.load(tmp_path / "b.npz")["first_path_index"].tolist() == list(column(first, "index"))


def test_a_bad_first_cell_does_not_drop_its_column(cli, tmp_path):
    rows = [f"{tap},{'about 1' if tap == 0 else 0.5},0.25" for tap in range(16)]
    (tmp_path / "a.csv").write_text("\n".join(["tap,real,imag", *rows]))
    result = cli("firstpath", tmp_path / "a.csv")
    assert result.status == 2
    assert "line 2" in result.stderr


def test_force_never_replaces_the_input(cli, responses):
    before = responses.read_bytes()
    result = cli("firstpath", responses, "--save-cir", responses, "--force")
    assert (result.status, responses.read_bytes()) == (2, before)


def test_the_plot_shows_threshold_and_path_and_spares_existing_files(cli, tmp_path, responses):
    command = ("firstpath", responses, "--plot", tmp_path / "a.svg", "--plot-from", 2)
    assert "3 of 3" in cli(*command).stdout
    picture = (tmp_path / "a.svg").read_text()
    assert all(text in picture for text in ("threshold", "first path", "response 2", "tap 100.2"))
    assert "response 1" not in picture
    assert "--force" in cli(*command).stderr
    assert cli(*command, "--force").status == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--method", "best"], "leading-edge"),
        (["--sample-rate", "nan"], "positive"),
        (["--pulse-ns", "1e9"], "from 1 to 200 taps"),
        (["--plot", "a.doc"], "png"),
        (["--save-cir", "-"], "stdout is taken"),
        (["--plot", "a.png", "--save-cir", "a.png"], "named twice"),
        (["--plot", "a.png", "--plot-from", "3"], "0 to 2"),
    ],
)
def test_bad_options(cli, responses, monkeypatch, options, cause):
    monkeypatch.chdir(responses.parent)
    result = cli("firstpath", responses, *options)
    assert result.status == 2
    assert cause in result.stderr
