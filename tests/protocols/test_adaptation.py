import math
import random

import pytest
from ideal_air import MODE, IdealAir, as_sent, pair

AUTO = {"mode": MODE.replace(preamble=1024), "auto_preamble": True}


def preambles(sigma_at_1024_s, fate=as_sent, count=12, **options):
    a, b = pair(count=count, **AUTO, **options)
    air = IdealAir(
        a, b, fate=fate, sigma_s=lambda mode: sigma_at_1024_s * math.sqrt(1024 / mode.preamble)
    )
    for message in air.run().sent:
        assert message["mode"].preamble == a.ranges[message["exchange"]]["preamble"]
    return [record["preamble"] for record in a.ranges]


@pytest.mark.parametrize("protocol", ["tw", "ds", "private"])
@pytest.mark.parametrize(
    ("sigma_s", "settled"), [(0.5e-12, 64), (5e-12, 64), (25e-12, 1024), (2e-10, 4096)]
)
def test_length_follows_the_figure_of_merit(protocol, sigma_s, settled):
    lengths = preambles(sigma_s, protocol=protocol)
    assert lengths[0] == 1024
    assert lengths[-6:] == [settled] * 6


def test_length_that_is_not_heard_is_tried_ever_more_rarely():
    lengths = preambles(1e-12, lambda m: as_sent(m) if m["mode"].preamble > 64 else [], count=300)
    assert 2 <= lengths.count(64) <= 10
    assert max(lengths) == 1024


def test_length_stays_within_what_the_reply_allows():
    rng = random.Random(0)
    lengths = preambles(2e-10, lambda m: as_sent(m) * (rng.random() < 0.7), responder_reply_s=2e-3)
    assert set(lengths) == {1024}
