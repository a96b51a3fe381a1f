"""A survey's summary record, with all that is doubtful about it in words."""

import collections
from collections.abc import Iterator, Sequence

from ...records import SurveySummary
from .survey import Survey

_MAX_NAMES = 12
_WEAK_M = 1.0  # an anchor with a greater sigma is of little use
_POOR_RESIDUAL_M = 0.25


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(names[:_MAX_NAMES]) + more


def _named(survey: Survey, status: str) -> list[str]:
    return [anchor["anchor_id"] for anchor in survey.anchors if anchor["status"] == status]


def _shape_warnings(survey: Survey) -> Iterator[str]:
    if loose := _named(survey, "loose"):
        yield (
            f"the ranges do not fix the shape: {_listed(loose)} can move against the others, and"
            " got no place. Each anchor needs links to three others that are not in line"
        )
    if ambiguous := _named(survey, "ambiguous"):
        yield (
            f"the ranges do not fix the shape: {_listed(ambiguous)} would fit as well elsewhere,"
            " such as mirrored about the anchors that they range with. Add a link, or a coordinate"
        )
    weak = [
        anchor["anchor_id"]
        for anchor in survey.anchors
        if anchor["status"] == "ok" and (anchor["sigma_m"] or 0) > _WEAK_M
    ]
    if weak:
        yield (
            f"the ranges hardly fix {_listed(weak)}, to no better than {_WEAK_M:g} m. Their links"
            " are few, nearly in line or nearly level: give more coordinates with --anchors"
        )


def _link_warnings(survey: Survey) -> Iterator[str]:
    if survey.rejected:
        links = [f"{a} to {b} ({miss_m:+.2f} m)" for (a, b), miss_m in survey.rejected]
        yield f"these links disagree with the others, and count for little: {_listed(links)}"
    counts = collections.Counter(end for link in survey.rejected for end in link.ends)
    doubted = [
        anchor["anchor_id"]
        for anchor in survey.anchors
        if counts[anchor["anchor_id"]] > max(anchor["links"] / 2, 1)
    ]
    if doubted:
        yield f"most links of {_listed(doubted)} disagree: check any coordinates given for them"
    if survey.residual_m is not None and survey.residual_m > _POOR_RESIDUAL_M:
        yield (
            f"the links fit poorly, missing by {survey.residual_m:.2f} m in the median: check the"
            " units, the heights, the known coordinates and the calibration"
        )
    if survey.bias_m is not None:
        side = "long" if survey.bias_m > 0 else "short"
        yield f"all links read about {abs(survey.bias_m):.2f} m {side}, which was allowed for"
    if survey.residual_m is not None and survey.spare_links < 1:
        yield "there is no link to spare, so a blocked one would not show"


def frame_notes(survey: Survey) -> Iterator[str]:
    """What the coordinates mean, where the known ones left that open."""
    if not survey.is_anchored:
        yield (
            "Ranges give only the shape. As far as known coordinates allow, the first anchor is at"
            " the origin and the second along x."
        )
    if not survey.is_handed:
        yield "The mirror image fits as well. Give x and y of three anchors to rule it out."
    if survey.is_level:
        yield "No height was given, so all anchors are taken to be level, at z = 0."
    elif not survey.is_upright:
        yield "No height was given, so z is from the plane that fits best, and may be upside down."


def summary_of(survey: Survey) -> SurveySummary:
    loose, ambiguous = _named(survey, "loose"), _named(survey, "ambiguous")
    return {
        "type": "summary",
        "anchors": len(survey.anchors),
        "placed": len(survey.anchors) - len(loose),
        "rigid": not (loose or ambiguous),
        "loose_anchors": loose,
        "ambiguous_anchors": ambiguous,
        "links": survey.links,
        "spare_links": survey.spare_links,
        "rejected_links": [list(link.ends) for link in survey.rejected],
        "residual_m": survey.residual_m,
        "range_bias_m": survey.bias_m,
        "warnings": [*_shape_warnings(survey), *_link_warnings(survey)],
        "notes": list(frame_notes(survey)),
    }
