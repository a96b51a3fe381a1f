"""Private ranging and the STS in the state machines, on an air without waveforms."""

import pytest
from gnuradio.uwb_ranging._core import DPS_CODES, fcs
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.mac.frames import parse
from gnuradio.uwb_ranging.security.sts import advance
from ideal_air import KEY, MODE, IdealAir, Radio, as_sent, lose, pair

STS = {"mode": MODE.replace(sp=1), "sts_key": KEY}


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))


def statuses(radio):
    return [record["status"] for record in radio.ranges]


def test_all_codes_occur_in_both_directions_and_are_used():
    a, b = pair(protocol="private", count=200)
    sent = IdealAir(a, b).run().sent
    for direction, step in enumerate(["poll", "response"]):
        codes = [record["dps_codes"][direction] for record in a.ranges]
        assert set(codes) == set(DPS_CODES)
        assert codes == [message["mode"].code for message in sent if message["step"] == step]
    for message in sent:
        if message["step"] in ("setup", "report"):
            assert message["mode"] == MODE
            assert parse(message["data"]).security.level == 6


def test_choices_repeat_only_with_a_seed():
    def codes(seed):
        a, b = pair(protocol="private", count=12, seed=seed, key=KEY)
        IdealAir(a, b).run()
        return [record["dps_codes"] for record in a.ranges]

    assert codes(1) == codes(1) != codes(2)
    assert codes(None) != codes(None)


def test_wrong_key_gets_no_answer():
    a, b = pair(protocol="private", key=KEY, responder={"key": bytes(16)})
    assert set(IdealAir(a, b).run().steps()) == {"setup"}
    assert statuses(a) == ["no_acknowledgement"]


@pytest.mark.parametrize(
    ("step", "status"), [("setup", "no_acknowledgement"), ("report", "no_report")]
)
def test_changed_bit_gives_no_range(step, status):
    def fate(message):
        if message["step"] != step:
            return as_sent(message)
        body = bytearray(message["data"][:-2])
        body[20] ^= 1
        return as_sent(message | {"data": bytes(body) + fcs(bytes(body))})

    a, b = pair(protocol="private")
    IdealAir(a, b, fate=fate).run()
    assert statuses(a) == [status]


@pytest.mark.parametrize("step", ["setup", "report"])
def test_replayed_frame_gives_no_range(step):
    recorded = []

    def fate(message):
        if message["step"] == step:
            recorded.append(message)
            return as_sent(recorded[0])
        return as_sent(message)

    a, b = pair(protocol="private", count=3)
    steps = IdealAir(a, b, fate=fate).run().steps()
    assert [status == "ok" for status in statuses(a)] == [True, False, False]
    assert steps.count("poll") == (1 if step == "setup" else 3)


def test_nonces_and_sequences_are_not_reused_after_a_restart():
    nonces, ivs = [], []
    for _ in range(3):
        a, b = pair(count=3, seed=None, **STS)
        for message in IdealAir(a, b).run().sent:
            frame = parse(message["data"])
            nonces += [(frame.source, frame.security.counter)] if frame.security else []
            ivs += [message["sts_iv"]] if message["sts_iv"] else []
        assert statuses(a) == ["ok"] * 3
    assert len(set(nonces)) == len(nonces) == 18
    assert len(set(ivs)) == len(ivs) == 27


def test_radio_without_a_key_is_refused():
    with pytest.raises(InputError, match="needs a key"):
        Radio(protocol="private", seed=None)


def test_timer_restores_the_usual_code():
    a, b = pair(protocol="private")
    IdealAir(a, b, fate=lose(("poll", 1))).run()
    assert [listen["mode"].code for _, listen in b.listens] == [9, a.ranges[0]["dps_codes"][0], 9]


@pytest.mark.parametrize("kind", [{"protocol": "private"}, STS])
def test_group_shares_one_setup(kind):
    tag = Radio(peers=(2, 3, 4, 5), group=True, count=8, **kind)
    anchors = [Radio(float(a), role="responder", address=a, **kind) for a in (2, 4, 5)]
    assert IdealAir(tag, *anchors).run().steps().count("setup") == 2
    expected = [pytest.approx(a, abs=0.01) if a != 3 else None for a in (2, 3, 4, 5)]
    assert [record["distance_m"] for record in tag.ranges] == expected * 2


@pytest.mark.parametrize(("first", "most"), [(2, 9), (0x10000, 5)])
def test_largest_group(first, most):
    group = {"protocol": "private", "group": True, "address": first - 1 + 99}
    Radio(peers=range(first, first + most), **group)
    with pytest.raises(InputError, match="do not fit"):
        Radio(peers=range(first, first + most + 1), **group)


def test_sts_counter_carries_on_from_frame_to_frame():
    iv = bytes(range(12)) + b"\xff\xff\xff\xc0"
    sent = IdealAir(*pair(count=3, sts_iv=iv, **STS)).run().sent
    assert [m["sts_iv"] for m in sent if m["mode"].sp] == [advance(iv, n) for n in range(9)]


def test_initiators_that_share_a_key_never_share_a_sequence():
    runs = [IdealAir(*pair(count=3, address=a, responder={"address": 2}, **STS)) for a in (1, 3)]
    ivs = [m["sts_iv"] for air in runs for m in air.run().sent if m["mode"].sp]
    assert len(set(ivs)) == len(ivs) == 18


@pytest.mark.parametrize("sp", [1, 2, 3])
@pytest.mark.parametrize("step", ["poll", "response", "final"])
def test_replayed_sts_gives_no_range_and_the_next_exchange_does(sp, step):
    ivs = []

    def fate(message):
        if message["step"] == step:
            ivs.append(message["sts_iv"])
            if len(ivs) == 2:
                return as_sent(message | {"sts_iv": ivs[0]})
        return as_sent(message)

    a, b = pair(count=3, mode=MODE.replace(sp=sp), sts_key=KEY)
    IdealAir(a, b, fate=fate).run()
    cause = {"poll": "no_response", "response": "sts_failed", "final": "no_final"}[step]
    assert statuses(a) == ["ok", cause, "ok"]


def test_protected_responder_ignores_plain_polls():
    a, b = pair(protocol="tw", responder={"protocol": "private"})
    assert IdealAir(a, b).run().steps() == ["poll"]
