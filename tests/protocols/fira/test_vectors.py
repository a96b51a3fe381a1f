"""FiRa's own vectors and frames captured from Qorvo's boards, derived, decrypted and rebuilt."""

import json

import pytest
from gnuradio.uwb_ranging.mac.check_sequence import with_fcs, without_fcs
from gnuradio.uwb_ranging.protocols.fira import frames, messages, rounds
from gnuradio.uwb_ranging.protocols.fira.keys import SessionKeys, SessionParameters
from gnuradio.uwb_ranging.protocols.fira.recovery import SessionFinder
from support import outside

H = bytes.fromhex


@pytest.fixture(scope="module")
def vectors():
    return json.loads(outside("phy/fira_vectors.json").read_text())


@pytest.fixture(params=range(4))
def vector(request, vectors):
    assert len(vectors["outside"]) == 4
    return vectors["outside"][request.param]


def keys_of(vector):
    given = dict(vector["parameters"])
    parameters = SessionParameters(slot_us=given.pop("slot_rstu") * 5 // 6, **given)
    return SessionKeys(parameters, H(vector.get("session_key", "")))


def body_of(vector):
    return without_fcs(H(vector["frame"])) if vector["has_fcs"] else H(vector["frame"])


@pytest.mark.parametrize("number", [0, 1])
def test_every_key_is_derived(vectors, number):
    vector = vectors["outside"][number]
    keys = keys_of(vector)
    derived = keys.derived()
    ours = {
        "configuration": keys.parameters.configuration(),
        "config_digest": keys.digest,
        "privacy_key": keys.privacy_key,
        "data_protection_key": keys.data_protection_key,
        **derived._asdict(),
        "v": keys.sts_v(derived, keys.crypto_index(0, 0), H(vector.get("v_upper", ""))),
    }
    ours = {name: value.hex() for name, value in ours.items()}
    ours["phy_sts_index_init"] = keys.first_index
    assert {name: ours[name] for name in vector["expected"]} == vector["expected"]


def test_a_frame_is_decrypted_read_and_rebuilt(vector):
    keys, sealed = keys_of(vector), frames.sealed_frame(body_of(vector))
    age, slot, source = vector["slots_since_start"], vector["slot"], vector["source"]
    key, index = keys.derived().payload_key, keys.crypto_index(age, slot)
    assert sealed.identity(keys) == (keys.parameters.session_id, keys.first_index + age)
    assert frames.messages_in(sealed.open(key, source, index)) == [H(vector["message"])]
    assert sealed.open(key, source + 1, index) is sealed.open(key, source, index + 1) is None

    fields = vector["fields"]
    if "slots" in fields:
        slots = tuple(messages.SlotEntry(*row) for row in fields["slots"])
        assert slots == rounds.deferred_round(source, [vector["destination"]], True)
        message = messages.ControlMessage(slots, fields["stride"])
    else:
        message = messages.ResultReport(**fields)
    assert messages.parse_message(H(vector["message"]), True) == message
    body = frames.seal(keys, key, source, vector["destination"], age, slot, message.encode())
    assert (with_fcs(body) if vector["has_fcs"] else body).hex() == vector["frame"]


def test_a_frame_alone_gives_its_session_away(vector):
    keys = keys_of(vector)
    own = (H(vector["session_key"]), keys.parameters.session_id) if "session_key" in vector else ()
    opened = SessionFinder(*own).open(body_of(vector))
    assert opened.keys.parameters == keys.parameters
    for name in ("source", "destination", "slot", "slots_since_start"):
        assert getattr(opened, name) == vector[name]
    assert [each.encode().hex() for each in opened.messages] == [vector["message"]]


def test_sts_and_hopping_of_qorvos_defaults(vectors):
    own = vectors["own"]
    keys = keys_of(own)
    derived = keys.derived()
    assert keys.parameters == SessionParameters()
    assert derived.authentication_key.hex() == own["sts_key"]
    assert {s: keys.sts_v(derived, int(s)).hex() for s in own["v_by_slot"]} == own["v_by_slot"]
    hops = [rounds.hopped_round(42, block, own["rounds_per_block"]) for block in range(16)]
    assert hops == own["round_by_block"]


def test_hopping_of_firas_example():
    assert [rounds.hopped_round(0x10203, block, 4) for block in range(6)] == [0, 1, 0, 3, 1, 2]
