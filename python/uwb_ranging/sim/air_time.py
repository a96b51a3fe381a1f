"""How many tags a scenario's air carries, and how often, with each protocol."""

import dataclasses

from ..errors import InputError
from ..protocols.beacons import BEACON_OCTETS
from ..records import AirTime
from .scenario.model import PROTOCOLS, Scenario, usual_beacon_s
from .scenario.timetable import frame_slot_s, node_settings, shortest_slot_s

_BEACONS_IN_EARSHOT = 16  # anchors further off send theirs at the same time


def air_times(scenario: Scenario) -> list[AirTime]:
    """For tags that are all in earshot of each other, in the shortest slots."""
    return [_air_time(scenario, protocol) for protocol in PROTOCOLS]


def _air_time(scenario: Scenario, protocol: str) -> AirTime:
    schedule = scenario.schedule
    try:
        settings = node_settings(scenario, protocol)
    except InputError:  # the reply times are `simulate`'s to refuse
        usual = dataclasses.replace(scenario, schedule=dataclasses.replace(schedule, reply_s=None))
        settings = node_settings(usual, protocol)
    slot_s = shortest_slot_s(settings, protocol)
    round_s = slot_s * (1 if protocol == "tdoa" else schedule.anchors_per_round)
    beacon_s = schedule.beacon_s if protocol == schedule.protocol else usual_beacon_s(protocol)
    beacons = min(len(scenario.anchors), _BEACONS_IN_EARSHOT) / beacon_s
    beacon_share = min(beacons * frame_slot_s(scenario.mode, BEACON_OCTETS), 1.0)
    rounds_per_s = (1 - beacon_share) / round_s
    tags = max(len(scenario.tags), 1)
    return {
        "protocol": protocol,
        "slot_s": slot_s,
        "round_s": round_s,
        "rounds_per_s": rounds_per_s,
        "most_tags": int(rounds_per_s * schedule.interval_s),
        "shortest_interval_s": tags / rounds_per_s if rounds_per_s else None,
        "air_share": beacon_share + len(scenario.tags) * round_s / schedule.interval_s,
    }
