import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.sim.channel.environment import plain_environment
from gnuradio.uwb_ranging.sim.channel.links import Links
from gnuradio.uwb_ranging.sim.channel.nodes import SimulatedNode, on_line

START = (0, 0.0)


def links(model="awgn", distances_m=(0, 10), **settings):
    nodes = [SimulatedNode(str(i), on_line(along_m)) for i, along_m in enumerate(distances_m)]
    return Links(PhyMode(code=9), nodes, plain_environment(model, (), 100), **settings)


def gains(of, sender, receiver, exchange):
    return of.ways(sender, START, {"initiator": 1, "exchange": exchange})[receiver][1].gains


def test_a_channel_holds_both_ways_for_one_exchange():
    air = links("cm1", snr_db=0)
    poll, response, next_poll = gains(air, 0, 1, 0), gains(air, 1, 0, 0), gains(air, 0, 1, 1)
    assert np.array_equal(poll, response)
    assert not np.array_equal(poll, next_poll)
    assert np.array_equal(gains(air, 1, 0, 0), poll)  # a late reply


def test_the_tunnel_is_not_drawn_anew():
    first = gains(links("tunnel", seed=1), 0, 1, 0)
    other = links("tunnel", seed=2)
    assert np.array_equal(first, gains(other, 0, 1, 0))
    assert np.array_equal(first, gains(other, 1, 0, 1))


def test_the_seed_fixes_a_link_whoever_else_is_there():
    alone = gains(links("cm2", seed=5, snr_db=0), 0, 1, 0)
    assert np.array_equal(alone, gains(links("cm2", (0, 10, 3), seed=5, snr_db=0), 0, 1, 0))
    assert not np.array_equal(alone, gains(links("cm2", seed=6, snr_db=0), 0, 1, 0))


@pytest.mark.parametrize("loss", [0, 0.3, 1])
def test_frames_are_lost_as_often_as_asked(loss):
    air = links(loss=loss)
    lost = np.mean([not air.ways(0, START, {}) for _ in range(1000)])
    assert lost == pytest.approx(loss, abs=0.04 if loss == 0.3 else 0)


def test_a_budget_sets_each_level_and_skips_nodes_far_below_the_noise():
    ways = links(distances_m=(0, 10, 100, 5000)).ways(0, START, {})
    levels_db = {node: 20 * np.log10(abs(rays.gains[0])) for node, (_, rays) in ways.items()}
    assert levels_db == pytest.approx({1: 6.99, 2: -13.01}, abs=0.02)


def test_shadowing_has_the_models_spread():
    air = links("cm3")
    rays = [air.ways(0, START, {})[1][1] for _ in range(300)]
    levels_db = 10 * np.log10([draw.pulse_energy(2e-9) for draw in rays])
    assert np.std(levels_db) == pytest.approx(1.9, rel=0.15)
    # 35.4 + 3 + 16.3 + 2.33 dB of loss, where free space has 68.69.
    assert np.mean(levels_db) == pytest.approx(6.99 + 68.69 - 57.03, abs=0.4)
