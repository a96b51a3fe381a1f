"""A place in a tunnel as miners give it: the passage, and the metres along that."""

from ..records import Record
from .corridor import Corridor


def passage_name(corridor: Corridor, number: int) -> str:
    return corridor.names[number] or (f"drift {number}" if number else "main")


def passage_keys(corridor: Corridor, position: Record) -> Record:
    """`passage` and `chainage_m` of a position record."""
    if position["status"] != "ok":
        return {"passage": None, "chainage_m": None}
    point_m = position["x_m"], position["y_m"], position["z_m"]
    leg = corridor.leg_at(point_m)
    # Round the outside of a bend, a place lies beyond the ends of both legs.
    along_m = float(leg.chainage_and_offset_m(point_m)[0]) - leg.chainage_m
    chainage_m = leg.chainage_m + min(max(along_m, 0.0), leg.length_m)
    return {"passage": passage_name(corridor, leg.passage), "chainage_m": chainage_m}
