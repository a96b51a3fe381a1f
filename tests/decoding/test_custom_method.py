import numpy as np
import pytest
from first_path_support import ONE_PATH, response
from gnuradio.uwb_ranging.decoding.custom_method import CustomMethod, load_method
from gnuradio.uwb_ranging.errors import InputError

MADE, TRUE_INDEX = response(np.random.default_rng(1), ONE_PATH, 50)
ARGUMENTS = (MADE["cir"], MADE["noise_power"], MADE["tap_s"], MADE["pulse_s"], False)


def test_a_bare_index_gets_a_sigma_that_covers_its_error():
    index, sigma_s, nlos = CustomMethod(lambda cir: np.abs(cir).argmax() + 3)(*ARGUMENTS)
    assert index == round(TRUE_INDEX) + 3
    assert sigma_s == pytest.approx((index - TRUE_INDEX) * MADE["tap_s"], rel=0.01)
    assert nlos < 0.1


@pytest.mark.parametrize(
    "function",
    [
        lambda cir, tap_s: (5, tap_s, 0.25),
        lambda cir, *, tap_s, gain=1: (5 * gain, tap_s, 0.25),
        lambda cir, **extras: [5, extras["tap_s"], 0.25],
        lambda taps, noise, step, pulse, is_energy: np.array([5, step, 0.25]),
    ],
)
def test_a_function_gets_what_it_asks_for(function):
    assert CustomMethod(function)(*ARGUMENTS) == (5, MADE["tap_s"], 0.25)


def test_a_function_may_find_nothing_and_cannot_spoil_the_taps():
    assert CustomMethod(lambda cir: cir.fill(0))(*ARGUMENTS) is None
    assert MADE["cir"].any()


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda cir: 1 / 0, r"ZeroDivisionError.*test_custom_method.py, line \d+"),
        (lambda cir: exit(0), "SystemExit"),
        (lambda cir: "12", "returned '12'"),
        (lambda cir: cir, "not an index"),
        (lambda cir: True, "not an index"),
        (lambda cir: (1, [2, 3]), "not an index"),
        (lambda cir: np.nan, "index nan"),
        (lambda cir: 5000, "outside -1 to 1016"),
        (lambda cir: (5, -1), "sigma_s -1"),
        (lambda cir: (5, 1e-9, 2), "nlos_probability 2"),
    ],
)
def test_faults_name_their_cause_and_are_kept(function, cause):
    method = CustomMethod(function)
    with pytest.raises(InputError, match=cause) as raised:
        method(*ARGUMENTS)
    assert method.error is raised.value


def test_names_are_forgiving():
    assert load_method("Leading_Edge") == "leading-edge"


@pytest.mark.parametrize(
    ("source", "text", "cause"),
    [
        ("", "{}", "FILE.py:FUNCTION"),
        ("", "{}x:f", "is not a file"),
        ("", "{}:f", "no function 'f'"),
        ("f = 3", "{}:f", "not a function"),
        ("def f(): pass", "{}:f", "must take the taps"),
        ("def f(:", "{}:f", "SyntaxError"),
        ("\nimport no_such_module", "{}:f", "no_such_module.*mine.py, line 2"),
    ],
)
def test_files_that_cannot_be_loaded(tmp_path, source, text, cause):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=cause):
        load_method(text.format(tmp_path / "mine.py"))
