"""The records that commands print with `--json`, and that blocks send as messages.

A value that is unknown is None. A failed record names its cause in `status`.
"""

from typing import Any, Literal, NotRequired, TypedDict

Record = dict[str, Any]  # any of those below, or a message, on its way
DeviceId = int | str  # an address, or a name from a file


class Truth(TypedDict, total=False):
    """Where a tag really was."""

    true_x_m: float
    true_y_m: float
    true_z_m: float | None
    modelled: bool  # by `simulate --fast`, with no waveform


class RadioSetup(TypedDict, total=False):
    """What a radio's delay depends on, for `calibrate` to keep."""

    sample_rate_hz: float
    chip_rate_hz: float
    frequency_hz: float
    tx_gain_db: float | None
    rx_gain_db: float | None
    timestamps: str


class Outcome(TypedDict, total=False):
    """What an exchange writes into its blank `RangeRecord`: the measurement, or only a status."""

    status: str
    distance_m: float | None
    sigma_m: float | None
    fom: int | None
    nlos_probability: float | None
    clock_offset_ppm: float | None
    snr_db: float | None
    warnings: list[str]


class RangeRecord(Truth, RadioSetup):
    type: Literal["range"]
    status: str
    protocol: str | None
    time_s: float | None
    tag_id: DeviceId | None  # the initiator
    anchor_id: DeviceId | None
    distance_m: float | None
    sigma_m: float | None
    fom: int | None
    nlos_probability: float | None
    clock_offset_ppm: float | None
    preamble: int | None
    warnings: list[str]
    calibration_m: NotRequired[float]
    # From a node
    exchange: NotRequired[int]
    snr_db: NotRequired[float | None]
    dps_codes: NotRequired[list[int] | None]
    # From a log of timestamps
    line: NotRequired[int]
    clock_offset_from: NotRequired[str | None]
    rx_power_dbm: NotRequired[float]
    # From a simulation
    true_distance_m: NotRequired[float]
    tag_height_m: NotRequired[float | None]
    tag_above_floor_m: NotRequired[float]
    anchor_x: NotRequired[float]
    anchor_y: NotRequired[float]
    anchor_z: NotRequired[float]


class TdoaRecord(Truth):
    """One blink at two anchors, in a simulation."""

    type: Literal["tdoa"]
    status: str
    time_s: float
    tag_id: DeviceId
    anchor_a: DeviceId
    anchor_b: DeviceId
    tdoa_m: float | None  # the distance to b less the distance to a
    sigma_m: float | None
    nlos_probability: float
    snr_db: float  # of the weaker arrival
    true_tdoa_m: float
    tag_height_m: float | None
    tag_above_floor_m: NotRequired[float]
    anchor_a_x: float
    anchor_a_y: float
    anchor_a_z: float
    anchor_b_x: float
    anchor_b_y: float
    anchor_b_z: float


class FrameRecord(TypedDict):
    type: Literal["frame"]
    psdu: str  # in hex
    fcs_ok: bool  # also in SP3, which has nothing that could fail
    fcs_checked: bool  # False if the frame has no FCS
    ranging: bool
    data_rate: str
    rmarker_s: float | None  # None if the STS failed, or for an overload or a collision
    sigma_s: float
    nlos_probability: float
    fom: int
    cfo_hz: float | None
    clock_offset_ppm: float | None
    snr_db: float
    sts_ok: bool | None
    code: int
    prf: int
    sfd: str
    preamble: int
    sp: int
    warnings: list[str]
    unverified_rmarker_s: NotRequired[float | None]
    # In HPRF, where they apply.
    fcs_octets: NotRequired[int]
    sts_segments: NotRequired[int]
    sts_length: NotRequired[int]
    gap_index: NotRequired[int]
    extra_gap: NotRequired[int]


class MessageRecord(TypedDict):
    type: Literal["message"]
    time_s: float
    dialect: str | None
    step: str | None
    source: int | None
    destination: int | None
    session_id: int | None
    fields: Record
    psdu: str  # in hex
    fcs_ok: bool | None  # None if the frame has no octets
    sp: int | None
    clock_offset_ppm: float | None
    warnings: list[str]


class ExchangeRecord(TypedDict):
    type: Literal["exchange"]
    time_s: float
    dialect: str | None
    protocol: str | None
    session_id: int | None
    initiator: int | None
    responder: int | None
    distance_m: float | None
    distance_from: str | None
    reply_s: float | None
    final_reply_s: float | None
    clock_offset_ppm: float | None
    missing: list[str]
    warnings: list[str]


class FaultRecord(TypedDict):
    type: Literal["fault"]
    status: str
    time_s: float


class CheckRecord(TypedDict):
    type: Literal["check"]
    name: str
    ok: bool
    advice: str


class ChipsRecord(TypedDict):
    type: Literal["chips"]
    chips: str  # of -, 0 and +
    rmarker_chip: int


class FirstPathRecord(TypedDict):
    type: Literal["first_path"]
    response: int  # which impulse response of the file, from 0
    status: str
    index: float | None
    tap: float | None  # the same, as the file numbers its taps
    sigma_taps: float | None
    sigma_s: float | None
    nlos_probability: float | None
    fom: int | None
    # If the file has them
    chip_index: NotRequired[float | None]
    true_index: NotRequired[float | None]
    reception_ok: NotRequired[bool | None]


class PositionRecord(Truth):
    type: Literal["position"]
    status: str
    time_s: float
    tag_id: DeviceId | None
    x_m: float | None
    y_m: float | None
    z_m: float | None
    sigma_m: float | None
    covariance_m2: list[list[float]] | None
    used: list[DeviceId]
    rejected: list[DeviceId]
    candidates_m: list[list[float]]
    rejected_pairs: NotRequired[list[list[DeviceId]]]  # of time differences
    # In a tunnel
    passage: NotRequired[str | None]
    chainage_m: NotRequired[float | None]
    velocity_m_s: NotRequired[list[float] | None]  # of a track
    range_bias_m: NotRequired[float | None]


class LostRecord(TypedDict):
    """A tag that has fallen silent, with its last good position, if it had one."""

    type: Literal["lost"]
    time_s: float
    tag_id: DeviceId | None
    last_heard_s: float
    last_fix_s: float | None
    x_m: float | None
    y_m: float | None
    z_m: float | None
    sigma_m: float | None
    covariance_m2: list[list[float]] | None
    passage: NotRequired[str | None]
    chainage_m: NotRequired[float | None]


class AnchorRecord(TypedDict):
    type: Literal["anchor"]
    anchor_id: str
    status: str
    x_m: float | None
    y_m: float | None
    z_m: float | None
    sigma_m: float | None
    links: int


class CalibrationRecord(TypedDict):
    type: Literal["calibration"]
    format: str
    version: int
    devices: list[dict[str, Any]]
    pairs: list[dict[str, Any]]
    curves: NotRequired[list[dict[str, Any]]]
    setup: dict[str, float | str]
    pulse: NotRequired[dict[str, Any]]
    ranges: int
    outliers: int
    warnings: list[str]


class BenchmarkRecord(TypedDict):
    """Some cases add figures of their own."""

    type: Literal["benchmark"]
    name: str
    value: float
    unit: str
    baseline: float | None
    ratio: float | None


class PointRecord(TypedDict):
    """Of a ranging study. Each of the point's settings is a key too, and so are the limits of
    each figure, such as `bias_low_m` and `bias_high_m`."""

    type: Literal["point"]
    trials: int
    ranges: int
    failed: int
    failures: dict[str, int]
    success: float | None
    bias_m: float | None
    std_m: float | None
    rmse_m: float | None
    median_m: float | None
    p90_m: float | None
    within_2_sigma: float | None
    crb_m: float | None
    clock_bias_m: float | None


class SummaryRecord(TypedDict):
    """A command's last record. Each command has a subclass."""

    type: Literal["summary"]


class EncodeSummary(SummaryRecord):
    samples: int
    sample_rate_hz: float
    rmarker_s: float


class DecodeSummary(SummaryRecord):
    frames: int
    fcs_ok: int
    rejected: dict[str, int]
    samples: int
    sample_rate_hz: float
    truncated: bool


class AnalyzeSummary(SummaryRecord):
    messages: int
    named: int
    exchanges: int
    complete: int
    distances: int
    sessions: list[Record]


class FirstPathSummary(SummaryRecord):
    responses: int
    paths: int


class TwrSummary(SummaryRecord):
    exchanges: int
    ranges: int
    failed: int


class SweepSummary(SummaryRecord, total=False):
    """A study of sequences has only `points`."""

    points: int
    exchanges: int
    ranges: int
    failed: int


class PositionCounts(TypedDict, total=False):
    """The errors need the truth, and those along and across need a tunnel too."""

    positions: int
    located: int
    error_median_m: float
    error_p95_m: float
    error_rmse_m: float
    along_median_m: float
    along_p95_m: float
    along_rmse_m: float
    across_median_m: float
    across_p95_m: float
    across_rmse_m: float
    within_1m: float
    inside_ellipse: float


class SurveySummary(SummaryRecord):
    anchors: int
    placed: int
    rigid: bool
    loose_anchors: list[str]
    ambiguous_anchors: list[str]
    links: int
    spare_links: int
    rejected_links: list[list[str]]
    residual_m: float | None
    range_bias_m: float | None
    warnings: list[str]
    notes: list[str]


class SiteFindings(TypedDict):
    suspect_anchors: list[DeviceId]
    range_bias_m: float | None
    findings: list[str]


class LocateSummary(SummaryRecord, PositionCounts, SiteFindings):
    ambiguous: int
    too_few_anchors: int
    inconsistent: int
    ranges: int
    failed_ranges: int
    rejected_ranges: int
    lost: NotRequired[int]


class RangeErrors(TwrSummary):
    failures: dict[str, int]
    bias_m: float | None
    std_m: float | None
    rmse_m: float | None
    crb_m: float | None
    sample_rate_hz: float
    chip_rate_hz: float
    frequency_hz: float


class SimulateSummary(RangeErrors, PositionCounts):
    interrupted: bool
    adversary: NotRequired[dict[str, Any]]
    modelled: NotRequired[bool]


class AirTime(TypedDict):
    protocol: str
    slot_s: float
    round_s: float
    rounds_per_s: float
    most_tags: int  # at the scenario's interval
    shortest_interval_s: float | None  # for the scenario's tags
    air_share: float


class PlanSummary(SummaryRecord):
    anchors: int
    accuracy_m: float
    places: int
    covered: float
    accurate: float
    bound_median_m: float | None
    bound_worst_m: float | None
    poor_stretches: list[dict[str, Any]]
    air_time: NotRequired[list[AirTime]]
    placed: NotRequired[list[dict[str, Any]]]


class RadioCounts(TypedDict, total=False):
    """A listener has `frames`, a responder `served`, and the other roles the rest."""

    frames: int
    served: int
    exchanges: int
    ok: int
    failed: int
    causes: dict[str, int]


class CheckSummary(SummaryRecord):
    ok: bool
    can_range: bool | None  # None if nothing was sent, and nothing failed
    reply_s: float | None
    tx_gain_db: float | None
    rx_gain_db: float | None
    bundle: str


class RadioSummary(SummaryRecord, RadioCounts, RadioSetup):
    role: str
    overflows: int
    late_bursts: int
    underflows: int
    error: str | None
