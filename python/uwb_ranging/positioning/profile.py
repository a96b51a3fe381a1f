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


# ---- The tracker. Chosen on five real tracks: three outdoors, a laboratory and a labyrinth.

START_SPEED_M_S = 3.0
START_SIGMA_M = 0.15  # of ranges whose biases are not learnt yet
ACCELERATION_M2_S3 = 0.25  # spectral density, for a tag at rest
AGILITY_PER_S = 0.1  # faster tags turn harder: this times the squared speed is added
CLIMB_SHARE = 0.3  # of that density, vertically; assumed, since those tracks are level
COMMON_BIAS_M = 0.15
COMMON_DRIFT_M2_S = 1e-6
ANCHOR_BIAS_M = 0.03
MULTIPATH_M = 0.03
MULTIPATH_LENGTH_M = 2.0
PERSISTENT_NOISE_M = 0.15
# Beyond so many sigmas a range loses weight (Huber). Late arrivals make long errors the likelier.
LONG_SIGMAS = 1.0
SHORT_SIGMAS = 2.0
GATE_SIGMAS = 5.0

# ---- Single fixes. Chosen values; the script refits them on the same tracks.

UNSTATED_ERROR = ErrorModel(0.1, 0.07, 0.2)  # of commercial modules, as they come
SCALE_FREEDOM = 5  # the assumed sigmas count as much as this many residuals
OUTLIER_SHARE = 0.03  # of ranges that do not look obstructed
OUTLIER_SCALE_M = 1.0
SHORT_OUTLIER_SHARE = 0.1
TYPICAL_SPEED_M_S = 1.5  # when ranges of different times must serve one fix
LIKELY_SPEED_M_S = 3.0  # the prior of the velocity between two fixes

# ---- Ranges that state their quality. Chosen values; refitted on the simulated office and mine.

STATED_ERROR = ErrorModel(0.03, 0.01, 0.02)
TUNNEL_ERROR = ErrorModel(0.03, 0.02)  # reflections merge with the first path, and shift it
OBSTRUCTED_SIGMA_M = 0.3  # beyond the stated sigma, when the range is not a gross outlier
OBSTRUCTED_OUTLIER_SHARE = 0.5
