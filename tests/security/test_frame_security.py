from concurrent.futures import ThreadPoolExecutor

import pytest
from gnuradio.uwb_ranging._core import fcs
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.mac.frames import FrameType, MacFrame
from gnuradio.uwb_ranging.security.counters import Counters, StoredCounters, counter_file
from gnuradio.uwb_ranging.security.frame_security import FrameSecurity
from gnuradio.uwb_ranging.security.keys import load_key

KEY = bytes(range(0xC0, 0xD0))
DIGITS = KEY.hex()
FRAME = MacFrame(FrameType.COMMAND, 1, 0xDECA, 2, 1, b"\x3bsecret")


def security(key=KEY, first_counter=0):
    counters = Counters()
    counters.take("frame", first_counter)
    return FrameSecurity(key, counters)


def test_command_frame_of_the_standards_annex_c():
    addresses = 0x4321, 0xACDE480000000002, 0xACDE480000000001
    frame = MacFrame(FrameType.COMMAND, 0x84, *addresses, b"\x01\xce", True, source_pan_id=0xFFFF)
    psdu = security(first_counter=5).seal(frame).encode()
    assert psdu[:-2].hex() == (
        "2bdc842143020000000048deacffff010000000048deac060500000001d84fde529061f9c6f1"
    )
    assert security().open(psdu).payload == b"\x01\xce"


def test_every_changed_bit_is_refused():
    body = security().seal(FRAME).encode()[:-2]
    assert b"secret" not in body
    for bit in range(8 * len(body)):
        changed = bytearray(body)
        changed[bit // 8] ^= 1 << bit % 8
        assert security().open(bytes(changed) + fcs(bytes(changed))) is None, bit


def test_wrong_key_replay_and_plain_frames_are_refused():
    sender, receiver = security(), security()
    first, second = sender.seal(FRAME).encode(), sender.seal(FRAME).encode()
    assert security(bytes(16)).open(second) is None
    assert receiver.open(FRAME.encode()) is None
    assert receiver.open(second).payload == FRAME.payload
    assert receiver.open(second) is None
    assert receiver.open(first) is None


def test_used_up_counter_asks_for_a_new_key():
    with pytest.raises(InputError, match="change the key"):
        security(first_counter=0xFFFFFFFF).seal(FRAME)


def test_counters_never_repeat_across_restarts_or_between_users(tmp_path):
    def one_life(_):
        counters = StoredCounters(tmp_path / "counters.json")
        return [counters.take("frame", 3) + i for _ in range(400) for i in range(3)]

    with ThreadPoolExecutor(3) as pool:
        values = [value for life in pool.map(one_life, range(6)) for value in life]
    assert len(set(values)) == len(values)


def test_replay_is_refused_after_a_restart(tmp_path):
    sealed = security().seal(FRAME).encode()
    assert FrameSecurity(KEY, StoredCounters(tmp_path / "c.json")).open(sealed)
    assert FrameSecurity(KEY, StoredCounters(tmp_path / "c.json")).open(sealed) is None


@pytest.mark.parametrize(
    "content", ["", "[]", '{"version": 2, "next": {}}', '{"version": 1, "next": {"frame": -1}}']
)
def test_damaged_counter_file_is_refused_and_kept(tmp_path, content):
    path = tmp_path / "c.json"
    path.write_text(content)
    with pytest.raises(InputError, match="repeat nonces"):
        StoredCounters(path)
    assert path.read_text() == content


def test_counter_file_does_not_show_the_key():
    assert DIGITS[:8] not in str(counter_file(KEY, 1))
    assert counter_file(KEY, 1) not in (counter_file(KEY, 2), counter_file(bytes(16), 1))


@pytest.mark.parametrize(
    "content",
    [
        DIGITS.encode(),
        f"\ufeff0x{DIGITS.upper()}\r\n\r\n".encode(),
        f"# site key\r{KEY.hex(':')}\r".encode(),
        f"{KEY.hex(' ', 4)}\n".encode("utf-16"),
    ],
)
def test_key_files_as_people_save_them(tmp_path, content):
    (tmp_path / "key").write_bytes(content)
    assert load_key(tmp_path / "key", "UNSET") == KEY


@pytest.mark.parametrize("content", [DIGITS[:-1], DIGITS + "0", DIGITS[:-1] + "g", DIGITS * 999])
def test_bad_key_is_refused_without_quoting_it(tmp_path, content):
    (tmp_path / "key").write_text(content)
    with pytest.raises(InputError, match=r"32 hex digits|over the limit") as refusal:
        load_key(tmp_path / "key", "UNSET")
    assert DIGITS[:8] not in str(refusal.value).replace(str(tmp_path), "")


def test_key_in_place_of_its_file_is_not_quoted():
    with pytest.raises(InputError, match="put it in a file") as refusal:
        load_key(DIGITS, "UNSET")
    assert DIGITS not in str(refusal.value)


def test_key_from_the_environment(monkeypatch):
    assert load_key(None, "TEST_KEY") is None
    monkeypatch.setenv("TEST_KEY", DIGITS)
    assert load_key(None, "TEST_KEY") == KEY
