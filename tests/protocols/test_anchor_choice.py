from gnuradio.uwb_ranging.protocols.anchor_choice import AnchorChoice
from gnuradio.uwb_ranging.protocols.beacons import SlotClock
from gnuradio.uwb_ranging.protocols.timing import ticks

PLACES_M = {address: (10.0 * address, 0.0, 2.0) for address in range(1, 21)}


def nearest(place_m):
    return sorted(PLACES_M, key=lambda address: abs(PLACES_M[address][0] - place_m[0]))[:6]


def choice_that_heard(levels_db):
    return AnchorChoice(3, PLACES_M, nearest, lambda: levels_db)


def test_the_first_round_polls_those_that_were_heard_and_later_ones_follow_the_fix():
    choice = choice_that_heard({5: 10, 9: 3})
    assert choice.choose() == [4, 5, 9]
    choice.note_fix((121, 0, 1))
    assert choice.choose() == [11, 12, 13]


def test_a_tag_that_has_heard_nothing_polls_nobody_until_it_does():
    choice = choice_that_heard({})
    assert choice.choose() == []
    choice.note_fix(None)
    choice.note_heard(20, 0)
    assert (choice.is_lost, choice.choose()) == (True, [18, 19, 20])


def test_an_anchor_that_stays_silent_makes_way_and_is_tried_again():
    choice, rounds = choice_that_heard({12: 9}), []
    for _ in range(12):
        rounds.append(choice.choose())
        if 13 in rounds[-1]:
            choice.note_silence(13)
        choice.note_fix((121, 0, 1))
    assert [13 in each for each in rounds] == [True] * 2 + [False] * 8 + [True, False]
    assert rounds[2] == [11, 12, 14]


def test_anchors_that_give_no_fix_are_varied():
    choice, tried = choice_that_heard({12: 9}), set()
    for _ in range(6):
        tried.add(tuple(choice.choose()))
        choice.note_fix(None)
    assert len(tried) == 4


def test_a_slot_clock_learns_its_rate_from_one_beacon():
    clock, fast = SlotClock(), 1 + 30e-6
    assert (clock.is_stale(1), clock.is_stale(5)) == (False, True)
    clock.set(ticks(5), ticks(5 * fast))
    assert abs(clock.own_time(30) - ticks(30 * fast)) < 10
    assert abs(clock.site_s(30 * fast) - 30) < 1e-9
    assert (clock.is_stale(30), clock.is_stale(40)) == (False, True)
