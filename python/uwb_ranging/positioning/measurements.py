"""One range as the estimators take it, and what is assumed of its error."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from ..errors import InputError
from ..io.range_log import is_ok
from . import profile

Id = int | str
Point = tuple[float, float, float]
Key = Id | tuple[Id, Id]  # a range's anchor, or the two of a time difference

MAX_COORDINATE_M = 1e8  # leaves room for map grids such as UTM
MAX_RANGE_M = 1e5
MAX_TIME_S = 1e12


class Anchor(NamedTuple):
    id: Id
    point_m: Point


class Range(NamedTuple):
    """A measured distance to an anchor or, with a `reference`, that distance less the one to the
    reference: a time difference of arrival. `sigma_m` is None if the device does not state it."""

    time_s: float
    anchor_id: Id
    anchor_m: Point
    distance_m: float
    sigma_m: float | None = None
    nlos_probability: float = 0.0
    reference: Anchor | None = None
    # What has been learnt of its link. The biases are already off `distance_m`.
    common_bias_m: float = 0.0
    link_bias_m: float = 0.0
    excess_m2: float = 0.0
    outlier_share: float = 0.0

    def as_measured(self) -> "Range":
        """Without what has been learnt of its own link."""
        distance_m = self.distance_m + self.link_bias_m
        return self._replace(distance_m=distance_m, link_bias_m=0, excess_m2=0, outlier_share=0)

    def less(self, offset_m: float) -> "Range":
        return self._replace(distance_m=self.distance_m - offset_m)

    @property
    def key(self) -> Key:
        return self.anchor_id if self.reference is None else (self.reference.id, self.anchor_id)

    @property
    def anchors(self) -> tuple[Anchor, ...]:
        own = Anchor(self.anchor_id, self.anchor_m)
        return (own,) if self.reference is None else (self.reference, own)

    @property
    def own_variance_m2(self) -> float:
        """What the range says of its own quality."""
        return (self.sigma_m or 0.0) ** 2 + (
            self.nlos_probability * profile.OBSTRUCTED_SIGMA_M
        ) ** 2

    def variance_at_m2(self, time_s: float) -> float:
        """The same, as a measurement of where the tag is at another time."""
        moved_m = profile.TYPICAL_SPEED_M_S * (time_s - self.time_s)
        return self.own_variance_m2 + self.excess_m2 + moved_m**2


class Miss(NamedTuple):
    """By how much a measurement reads long at a position, with only the common bias taken off."""

    measured: Range
    miss_m: float


class NoiseLevel:
    """An error model whose variance for each range is learnt from the residuals."""

    _PRIOR_WEIGHT = 6  # in degrees of freedom, like the next
    _MEMORY = 300
    _CEILING_M = 1.0  # more is no noise, but a wrong unit or a misplaced anchor
    _CLIP = 9.0  # keeps an outlier that slipped through from taking over

    def __init__(self, model: profile.ErrorModel) -> None:
        self.model = model
        self.variance_m2 = model.start_m**2
        self._weight = self._PRIOR_WEIGHT

    def learn(self, chi_squared: float, freedom: int, assumed_m2: float) -> None:
        """Take in residuals that were normalised by a variance of about `assumed_m2`."""
        self._weight = min(self._weight + freedom, self._MEMORY)
        surplus_m2 = assumed_m2 * (min(chi_squared, self._CLIP * freedom) - freedom)
        learnt_m2 = min(self.variance_m2 + surplus_m2 / self._weight, self._CEILING_M**2)
        self.variance_m2 = max(learnt_m2, self.model.floor_m**2)

    def limit(self, variance_m2: float) -> None:
        self.variance_m2 = min(self.variance_m2, max(variance_m2, self.model.floor_m**2))


def checked_number(name: str, value: Any, low: float, high: float) -> float:
    """`value` as a float, or an InputError that names it."""
    is_number = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    if not (is_number and low <= value <= high):
        if value is None:
            raise InputError(f"{name} is missing")
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r:.40}")
    return float(value)


def checked_coordinate(name: str, value: Any) -> float:
    return checked_number(name, value, -MAX_COORDINATE_M, MAX_COORDINATE_M)


def checked_id(name: str, value: Any) -> Id:
    if isinstance(value, str):
        return value
    is_whole = isinstance(value, Real) and value % 1 == 0
    # A message can carry no larger number.
    if is_whole and -(2**63) <= int(value) < 2**64:
        return int(value)
    raise InputError(f"{name} must be a name or a whole number of 64 bits, not {value!r:.40}")


def checked_point(name: str, values: Sequence[Any], default_z_m: float | None) -> Point:
    """(x, y, z) from two or three values. An anchor without z is level with the tag."""
    if len(values) not in (2, 3):
        raise InputError(f"{name} needs x, y and z, but has {len(values)} values")
    z_m = values[2] if len(values) == 3 and values[2] is not None else default_z_m
    if z_m is None:
        raise InputError(f"{name} has no z: give it one, or give the tag's height")
    x_m, y_m = values[0], values[1]
    if (
        type(x_m) is type(y_m) is type(z_m) is float
        and math.hypot(x_m, y_m, z_m) < MAX_COORDINATE_M
    ):
        return x_m, y_m, z_m  # as nearly always, with no names to be made
    return (
        checked_coordinate(f"x of {name}", x_m),
        checked_coordinate(f"y of {name}", y_m),
        checked_coordinate(f"z of {name}", z_m),
    )


def distance_of(record: Mapping[str, Any]) -> float | None:
    """A range record's distance, or None if the exchange failed.

    Devices log a dropout as zero or as an absurd value. A slightly negative range is real.
    """
    distance = record.get("distance_m")
    if not (is_ok(record) and _is_given(distance)):
        return None
    distance_m = checked_number("distance_m", distance, -math.inf, math.inf)
    return distance_m if distance_m != 0 and -1 < distance_m <= MAX_RANGE_M else None


def is_difference(record: Mapping[str, Any]) -> bool:
    """Whether a record is a time difference of arrival, failed or not."""
    return record.get("tdoa_m") is not None or (
        record.get("anchor_b") is not None and record.get("anchor_id") is None
    )


def difference_of(record: Mapping[str, Any]) -> float | None:
    """The distance to `anchor_b` less the distance to `anchor_a`, or None if it failed."""
    value = record.get("tdoa_m")
    if not (_is_given(value) and is_ok({"status": record.get("status"), "distance_m": value})):
        return None
    difference_m = checked_number("tdoa_m", value, -math.inf, math.inf)
    return difference_m if abs(difference_m) <= MAX_RANGE_M else None


def quality_of(record: Mapping[str, Any]) -> tuple[float | None, float]:
    """A range record's `sigma_m` and `nlos_probability`, which are both optional."""
    sigma, nlos = record.get("sigma_m"), record.get("nlos_probability")
    return (
        checked_number("sigma_m", sigma, 0, MAX_RANGE_M) if _is_given(sigma) else None,
        checked_number("nlos_probability", nlos, 0, 1) if _is_given(nlos) else 0.0,
    )


def _is_given(value: Any) -> bool:
    return value is not None and value == value
