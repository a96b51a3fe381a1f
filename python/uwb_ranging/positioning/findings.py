"""What is wrong with a site, in words: each suspect's likeliest fault, and a common bias."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import printable
from ..records import SiteFindings
from .lateration import Spheres, descend, mirror_starts
from .links import sure_common_share
from .measurements import Anchor, Id
from .review import Verdict
from .suspects import Suspect

_MIN_PLACES = 5  # to tell one kind of fault from another
_FIT_M, _FIT_SHARE = 0.1, 0.2  # a cause fits if it leaves this much, or this share of the misses
_NOTABLE_SHARE, _NOTABLE_SIGMAS = 0.8, 3  # of a common bias that is taken off; and its size
_MAX_DESCRIBED = 50
_REVERSED = (
    "The time differences fit far better with the other sign, so these positions are wrong."
    " tdoa_m is the distance to anchor_b less that to anchor_a: exchange those two columns' names."
)


class CommonBias(NamedTuple):
    """Of all ranges of one tag."""

    value_m: float
    variance_m2: float


def _name(anchor_id: Id) -> str:
    return printable(str(anchor_id))


def _typical_m(errors_m: np.ndarray) -> float:
    return float(np.percentile(np.abs(errors_m), 70))


class _Diagnosis:
    def __init__(self, suspect: Suspect) -> None:
        self._suspect = suspect
        self._places_m = np.array([sample.point_m for sample in suspect.samples])
        self._misses_m = np.array([sample.miss_m for sample in suspect.samples])
        self._expected_m = self._distances_m(suspect.anchor.point_m)
        self._ranges_m = self._expected_m + self._misses_m
        self._fit_m = max(_FIT_M, _FIT_SHARE * _typical_m(self._misses_m))

    def _distances_m(self, point_m: Sequence[float]) -> np.ndarray:
        return np.linalg.norm(self._places_m - point_m, axis=1)

    def _is_left(self, errors_m: np.ndarray) -> bool:
        return _typical_m(errors_m) < self._fit_m

    def fits(self, anchor: Anchor) -> bool:
        """Whether the ranges are those of another anchor's place."""
        is_other = str(anchor.id) != str(self._suspect.anchor.id)
        return is_other and self._is_left(self._ranges_m - self._distances_m(anchor.point_m))

    def cause(self) -> str:
        middle_m = float(np.median(self._misses_m))
        side = "long" if middle_m > 0 else "short"
        steady = f"Its ranges read {abs(middle_m):.2f} m {side}"
        causes = f"{steady}: {'it is blocked, or ' if middle_m > 0 else ''}it needs calibrating"
        if len(self._misses_m) < _MIN_PLACES:
            return f"{causes}, or its surveyed place is wrong."
        if self._is_stale():
            return "Its range stays the same while the tag moves: it is stale."
        place_m = self._fitted_place_m()
        near = f"a place near ({place_m[0]:.2f}, {place_m[1]:.2f})"
        is_place = self._is_left(self._ranges_m - self._distances_m(place_m))
        # Seen from one side, an anchor that stands further off looks just like a bias.
        if self._is_left(self._misses_m - middle_m):
            return f"{causes}." + is_place * f" They also fit {near}: check the survey."
        if is_place:
            return f"Its ranges fit {near} instead: check the survey."
        if np.mean(self._misses_m > 0) > 0.9:
            return f"{steady}, by varying amounts: it is probably blocked."
        return f"They miss by about {_typical_m(self._misses_m):.2f} m, both long and short."

    def _is_stale(self) -> bool:
        tags = [sample.tag_id for sample in self._suspect.samples]
        follows = np.array([a == b for a, b in itertools.pairwise(tags)])
        if follows.sum() < _MIN_PLACES - 1:
            return False
        read_m, moved_m = (
            float(np.median(np.abs(np.diff(each)[follows])))
            for each in (self._ranges_m, self._expected_m)
        )
        return moved_m > _FIT_M and read_m < moved_m / 4

    def _fitted_place_m(self) -> list[float]:
        """At the surveyed height, which ranges from tags at one height hardly tell."""
        z_m = self._suspect.anchor.point_m[2]
        spheres = Spheres(self._places_m[:, :2], self._places_m[:, 2] - z_m, self._ranges_m)
        weights = np.full((2, len(self._ranges_m)), _FIT_M**-2)
        points_m = descend(spheres, weights, mirror_starts(spheres, weights)[0])
        return [*points_m[spheres.costs(points_m, weights[0]).argmin()].tolist(), z_m]


def _swapped(pairs: Sequence[tuple[Id, Id]]) -> str:
    names = ", or else ".join(" and ".join(sorted(map(_name, pair))) for pair in pairs)
    comma = "," * (len(pairs) > 1)
    return f"Anchors {names}{comma} seem to be swapped: the ranges of each fit the other's place."


def _faults(suspects: Sequence[Suspect], anchors: Iterable[Anchor]) -> list[str]:
    known = {str(each.id): each for each in (*anchors, *(s.anchor for s in suspects))}
    diagnoses = {str(s.anchor.id): _Diagnosis(s) for s in suspects[:_MAX_DESCRIBED]}
    sentences, swapped = [], set()
    for suspect in suspects[:_MAX_DESCRIBED]:
        key = str(suspect.anchor.id)
        if key in swapped:
            continue
        own = diagnoses[key]
        twins = [k for k, d in diagnoses.items() if own.fits(known[k]) and d.fits(suspect.anchor)]
        if twins:
            swapped.add(twins[0])
            sentences.append(_swapped([(key, twins[0])]))
            continue
        is_told = len(suspect.samples) >= _MIN_PLACES
        other = next(filter(own.fits, known.values()), None) if is_told else None
        cause = f"They fit the place given for {_name(other.id)}." if other else own.cause()
        sentences.append(
            f"Anchor {_name(key)} disagrees with the others in {suspect.bad_share:.0%} of its"
            f" ranges. {cause}"
        )
    if len(suspects) > _MAX_DESCRIBED:
        sentences.append(f"{len(suspects) - _MAX_DESCRIBED} more anchors disagree too.")
    return sentences


def findings_of(
    suspects: Sequence[Suspect],
    verdict: Verdict,
    anchors: Iterable[Anchor],
    biases: Sequence[CommonBias],
) -> SiteFindings:
    """`anchors` are those whose places a suspect may have been given by mistake."""
    ids, bias_m = [suspect.anchor.id for suspect in suspects], None
    is_same = any(set(pair) == set(ids) for pair in verdict.swaps)
    if verdict.is_reversed:
        ids, sentences = [], [_REVERSED]
    elif verdict.swaps:
        pairs = [(ids[0], ids[1])] if is_same else verdict.swaps
        ids, sentences = list(dict.fromkeys(itertools.chain(*pairs))), [_swapped(pairs)]
    elif verdict.culprit is not None:
        ids = [verdict.culprit]
        sentences = [f"The ranges agree only without anchor {_name(ids[0])}: check the survey."]
    else:
        sentences = _faults(suspects, anchors)
    if verdict.misfit_m is not None:
        sentences.append(
            f"The ranges{' of the other anchors' if ids else ''} disagree by about"
            f" {verdict.misfit_m:.2f} m, and no one anchor is to blame. Check the anchors' places,"
            " the tags' height and the units."
        )
    if biases:
        bias_m, variance_m2 = np.median(biases, axis=0).tolist()
        is_sure = bias_m**2 > _NOTABLE_SIGMAS**2 * variance_m2
        is_founded = is_same or verdict == Verdict()
        if is_founded and is_sure and sure_common_share(bias_m) > _NOTABLE_SHARE:
            sentences.append(
                f"All ranges read about {abs(bias_m):.2f} m {'long' if bias_m > 0 else 'short'}."
                " The positions allow for this common bias once it is learnt;"
                " `calibrate` removes it from the start."
            )
    return {
        "suspect_anchors": ids,
        "range_bias_m": bias_m,
        "findings": sentences,
    }
