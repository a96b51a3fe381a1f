"""Every constant of the locator that describes real ranges and real motion.

tools/refit_locator.py refits them, and docs/results/fitted-constants.md has the scores. Read
them as `profile.NAME` when they are needed, since that script tries other values in place.
"""

from typing import NamedTuple


class ErrorModel(NamedTuple):
    """The error that ranges have beyond their own `sigma_m`, as standard deviations."""

    start_m: float  # of each range, until residuals say otherwise
    floor_m: float  # the least that they can say: errors that mimic a shift leave no residual
    common_m: float = 0.0  # shared by all ranges, as the tag's antenna delay is
    shift_m: float = 0.0  # of the position itself, as of an antenna's phase centre when it turns


class TrackModel(NamedTuple):
    """What the tracker assumes of one kind of measurement."""

    anchor_bias_m: float
    multipath_m: float
    multipath_length_m: float
    floor_m: float  # of the noise that it learns
    # The filter does best if it follows only small biases. Its reported covariance allows for the
    # rest by a factor, and for errors that mimic a shift, such as an antenna's phase centre.
    widening: float
    shift_m: float
    # If set, the links alone learn the common bias. The filter's own then has only this sigma,
    # takes up what antennas' patterns make of the ranges, and is kept out of the position.
    false_bias_m: float = 0.0
    acceleration_m2_s3: float = 0.25  # spectral density, for a tag at rest


# ---- The tracker. Chosen on seven real tracks: three outdoors, a laboratory, a labyrinth and two
# flights in a cage. For differences, on those made from the indoor ones, and on made-up flights.

UNSTATED_TRACK = TrackModel(0.01, 0.016, 0.8, 0.04, 2.5, 0.1, 0.05, 0.19)
DIFFERENCE_TRACK = TrackModel(0.02, 0.04, 1.0, 0.085, 3.0, 0.1, 0.0, 0.15)
START_SPEED_M_S = 3.0
START_SIGMA_M = 0.15  # of ranges whose biases are not learnt yet
AGILITY_PER_S = 0.1  # faster tags turn harder: this times the squared speed is added
CLIMB_SHARE = 0.3  # of that density, vertically
COMMON_BIAS_M = 0.15
COMMON_DRIFT_M2_S = 1e-6
SCATTER_SHARE = 0.35  # of an anchor's mean squared innovation, that counts as its noise
PERSISTENT_NOISE_M = 0.15
# Beyond so many sigmas a range loses weight (Huber). Late arrivals make long errors the likelier.
LONG_SIGMAS = 1.0
SHORT_SIGMAS = 2.0
GATE_SIGMAS = 5.0

# ---- Single fixes. Chosen values; the script refits them on the same tracks.

UNSTATED_ERROR = ErrorModel(0.1, 0.07, 0.2, 0.09)  # of commercial modules, as they come
SCALE_FREEDOM = 5  # the assumed sigmas count as much as this many residuals
OUTLIER_SHARE = 0.03  # of ranges that do not look obstructed
OUTLIER_SCALE_M = 1.0
SHORT_OUTLIER_SHARE = 0.1
TYPICAL_SPEED_M_S = 1.5  # when ranges of different times must serve one fix
LIKELY_SPEED_M_S = 3.0  # the prior of the velocity between two fixes
# Beyond so many sigmas a range's weight falls, as that many sigmas over its own to this power.
FIX_LONG_SIGMAS = 1.0
FIX_SHORT_SIGMAS = 2.5
FIX_TAIL_POWER = 1.5
PLACE_M = 0.5  # a tag that moves further meets other multipath
LINK_BIAS_M = 0.08
FALSE_LONG_BIAS_M = 0.06
FALSE_SHORT_BIAS_M = 0.14
FALSE_LINK_BIAS_M = 0.19
OFFSET_SCALE_M = 0.3  # of a common bias that is too large for the usual model

# ---- Ranges that state their quality. Chosen values; refitted on the simulated office and mine.

STATED_ERROR = ErrorModel(0.03, 0.01, 0.02)
TUNNEL_ERROR = ErrorModel(0.03, 0.02)  # reflections merge with the first path, and shift it
STATED_TRACK = TrackModel(0.03, 0.03, 2.0, 0.01, 1.0, 0.01)
TUNNEL_TRACK = TrackModel(0.03, 0.03, 2.0, 0.02, 1.0, 0.02)
OBSTRUCTED_SIGMA_M = 0.3  # beyond the stated sigma, when the range is not a gross outlier
OBSTRUCTED_OUTLIER_SHARE = 0.5
