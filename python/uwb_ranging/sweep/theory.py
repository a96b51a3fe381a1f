"""What is known of a point before it runs: the values that it settles on, and what to expect."""

import functools

from .._core import PhyMode, Receiver, min_reaction_s
from ..protocols import timing
from ..records import Record
from ..sim.simulation import SimulationSettings
from ..sim.statistics import range_bound_m
from ..timebase import METRES_PER_TICK
from .point import USUAL_SETTINGS, Point, Prepare


def examine(point: Point, prepare: Prepare) -> Record:
    """Those keys of the point's record. ValueError for settings that are impossible together."""
    settings, simulate = prepare(point, 1, 0)
    mode, node = settings.mode, settings.node
    _check_receiver(mode, settings.rate_hz, settings.search.receiver)
    simulate(settings, driver=lambda network: True)  # sets everything up, and sends nothing
    clocks_ppm = settings.clocks_ppm[0], settings.clocks_ppm[:2][-1]
    known = {
        "snr_db": settings.snr_db,
        "distance_m": settings.distances_m[0],
        "clock_offset_ppm": clocks_ppm[1] - clocks_ppm[0],
        "drift_correction": node.drift_correction,
        "code": mode.code,
        "prf": mode.prf,
        "chip_rate_hz": mode.chip_rate_hz,
        "sample_rate_hz": settings.rate_hz,
        "crb_m": None,
        "clock_bias_m": _clock_bias_m(settings, *clocks_ppm),
    }
    if point.get("reply_us"):
        known["initiator_reply_us"] = round(node.initiator_reply_s * 1e6, 9)
        known["responder_reply_us"] = round(node.responder_reply_s * 1e6, 9)
    if settings.snr_db is not None:
        known["crb_m"] = range_bound_m(mode, settings.snr_db, node.protocol)
    followed = {name: getattr(mode, name) for name in ("preamble", "data_rate", "sfd")}
    return {**USUAL_SETTINGS, **followed, **point, **known}


def _clock_bias_m(settings: SimulationSettings, ppm_a: float, ppm_b: float) -> float | None:
    """The error that the protocol's formula takes from the two clocks, to first order."""
    node, distance_m = settings.node, settings.distances_m[0]
    if node.definition.formula is None:
        return None
    error_a, error_b = ppm_a * 1e-6, ppm_b * 1e-6
    plan = timing.plan(node, min_reaction_s(settings.mode))
    reply_a_m, reply_b_m = plan.reply * METRES_PER_TICK, plan.peer_reply * METRES_PER_TICK
    in_common_m = distance_m * (error_a + error_b) / 2
    if node.protocol == "ds" or node.drift_correction:
        return in_common_m
    if node.protocol == "sds":
        return in_common_m + (reply_b_m - reply_a_m) * (error_a - error_b) / 4
    return distance_m * error_a + reply_b_m * (error_a - error_b) / 2


@functools.cache
def _check_receiver(mode: PhyMode, sample_rate_hz: float, receiver: str) -> None:
    Receiver(mode, sample_rate_hz, receiver=receiver)
