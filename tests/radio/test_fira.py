"""FiRa's 2 ms slots on an `x410` whose host gets its samples 50 ms late."""

import pytest
from radio import boards, fira_board
from radio.processes import first_contact, good_ranges

pytestmark = pytest.mark.timeout(900)

CHANNEL_9 = (*first_contact("x410", 7987.2e6), "--dialect", "fira", "--windowed")


def start(radio, role, *options, **properties):
    return radio("x410", role, *options, settings=CHANNEL_9, host_delay_s=0.05, **properties)


def test_a_controlee_keeps_the_slots_of_a_board_that_hops(radio):
    controlee = start(radio, "responder", "--count", 6, ppm=6, epoch_s=1.7e9).wait_for("Ctrl-C")
    board = fira_board.controller, radio.air, 14.2, -17, fira_board.FiraChip
    with boards.running(*board, hopping=True) as rounds:
        result = controlee.result()
    assert len(result.records("range")) == 6
    ranges = good_ranges(result)
    assert [r["distance_m"] for r in ranges] == pytest.approx([14.2] * len(ranges), abs=0.05)
    last_four = [r["exchange"] for r in ranges[-4:]]
    assert last_four == list(range(last_four[0], last_four[0] + 4))
    assert all(abs(dict(rounds)[block]) < 1e-6 for block in last_four)
    assert result.records("summary")[0]["late_bursts"] == 0
    assert "left out" in result.stderr


def test_two_hosts_range_with_no_further_option(radio):
    controlee = start(radio, "responder", position_m=9, ppm=-9).wait_for("Ctrl-C")
    controller = start(radio, "initiator", ppm=11).wait_for('"status": "ok"')
    for result in (controller.interrupt(), controlee.interrupt()):
        distances_m = [record["distance_m"] for record in good_ranges(result)]
        assert distances_m and distances_m == pytest.approx([9] * len(distances_m), abs=0.05)
