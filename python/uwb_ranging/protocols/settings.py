"""A ranging node's settings, validated once."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from .._core import PhyMode
from ..errors import InputError
from ..mac.frames import BROADCAST, parse_address
from ..security.keys import KeySource
from ..timebase import SPEED_OF_LIGHT_M_S
from . import registry

ROLES = ("initiator", "responder", "loopback")
TIMESTAMPS = ("timed", "self")
INITIATOR_ADDRESS = 1
PAN_ID = 0xDECA
MAX_DISTANCE_M = 10_000.0
LATENCY_CHIPS = 512  # what the filters of a radio without calibration may add
MAX_REPLY_S = 10.0
RETRIES = 3
_MAX_RETRIES = 7  # the standard's limit
_MAX_SCHEDULE_S = 1e9
FIRA_SETTINGS = (
    *("session_id", "session_key", "sts_v_upper", "key_rotation", "slot_rstu", "slots_per_round"),
    *("block_ms", "hopping", "one_to_many", "result_report"),
)

# Exchange number -> (seconds after the node's start, responder), or None after the last.
PollPlan = Callable[[int], tuple[float, int] | None]


@dataclass
class NodeSettings:
    """docs/reference/blocks.md describes each setting."""

    mode: PhyMode
    role: str = "initiator"
    protocol: str = "ds"
    address: Any = None
    peers: Any = None
    pan_id: int = PAN_ID
    initiator_reply_s: float = 0.0
    responder_reply_s: float = 0.0
    drift_correction: bool = True
    count: int = 0
    start_s: float = 0.0
    period_s: float = 0.0
    slot_s: float = 0.0
    schedule: PollPlan | None = None
    retries: int = RETRIES
    auto_preamble: bool = False
    dialect: str = "native"
    timestamps: str = "timed"
    group: bool = False
    key: KeySource = field(default=None, repr=False)
    sts_key: KeySource = field(default=None, repr=False)
    sts_iv: bytes | str | None = None
    max_distance_m: float = MAX_DISTANCE_M
    send_grid_ticks: int = 1
    seed: int | None = None
    calibration: Any = None  # a file, or the `Calibration` that was loaded from one
    # Of a FiRa session. None is the usual value.
    session_id: int | None = None
    session_key: KeySource = field(default=None, repr=False)
    sts_v_upper: bytes | str | None = None
    key_rotation: int | None = 0  # here None is no rotation
    slot_rstu: int | None = None
    slots_per_round: int | None = None
    block_ms: float | None = None
    hopping: bool = False
    one_to_many: bool = False
    result_report: bool = True

    def __post_init__(self) -> None:
        self._check_values()
        initiator, responder = self.definition.addresses
        if self.address in (None, ""):
            self.address = responder if self.role == "responder" else initiator
        self.address = parse_address(self.address)
        self.peers = _addresses(responder if self.peers is None else self.peers)
        if self.role == "initiator" and self.schedule is None:
            self._check_peers()
        self._check_combinations()
        if isinstance(self.calibration, str | os.PathLike):
            from ..ranging.calibration.file import load_calibration  # needs the file readers

            self.calibration = load_calibration(self.calibration) if self.calibration else None

    @cached_property
    def definition(self) -> registry.RangingProtocol:
        return registry.find(self.protocol, self.dialect)

    @property
    def is_protected(self) -> bool:
        return self.definition.is_protected(self)

    @cached_property
    def reach_m(self) -> float:
        """The longest range before calibration, which sets the timeouts.

        A bias within `LATENCY_CHIPS` is allowed for anyway.
        """
        bias_m = self.calibration.largest_bias_m() if self.calibration else 0.0
        latency_m = LATENCY_CHIPS * SPEED_OF_LIGHT_M_S / self.mode.chip_rate_hz
        return self.max_distance_m + (bias_m if bias_m > latency_m else 0.0)

    def keywords(self) -> dict[str, Any]:
        """For the `ranging_node` block."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def _check_values(self) -> None:
        if not isinstance(self.mode, PhyMode):
            raise InputError(f"mode must be a PhyMode, not {type(self.mode).__name__}")
        for name, choices in (("role", ROLES), ("timestamps", TIMESTAMPS)):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        for name, kind, least, most in (
            ("pan_id", Integral, 0, BROADCAST - 1),
            ("count", Integral, 0, 1 << 62),
            ("retries", Integral, 0, _MAX_RETRIES),
            ("send_grid_ticks", Integral, 1, 1 << 20),
            ("initiator_reply_s", Real, 0, MAX_REPLY_S),
            ("responder_reply_s", Real, 0, MAX_REPLY_S),
            ("start_s", Real, 0, _MAX_SCHEDULE_S),
            ("period_s", Real, 0, _MAX_SCHEDULE_S),
            ("slot_s", Real, 0, _MAX_SCHEDULE_S),
            ("max_distance_m", Real, 1, 1e7),
        ):
            number: Any = getattr(self, name)
            is_right_kind = isinstance(number, kind)
            if not (is_right_kind and least <= number <= most):
                what = "a whole number" if kind is Integral else "a number"
                raise InputError(f"{name} must be {what} from {least} to {most:g}, not {number!r}")

    def _check_peers(self) -> None:
        if not self.peers:
            raise InputError("an initiator needs at least one peer")
        if self.address in self.peers:
            raise InputError(f"address {self.address} is both this node's and a peer's")
        if self.group and len(set(self.peers)) < len(self.peers):
            raise InputError("a group cannot name a peer twice")

    def _check_combinations(self) -> None:
        if self.group and not self.is_protected:
            raise InputError("a group shares one setup frame: it needs private ranging or an STS")
        if self.group and self.schedule:
            raise InputError("a group is a fixed list of peers: it cannot follow a schedule")
        if self.role == "loopback" and (self.timestamps == "self" or self.is_protected):
            raise InputError("loopback measures plain timed frames: no self timestamps or security")
        for name in FIRA_SETTINGS if self.dialect != "fira" else ():
            if getattr(self, name) not in (getattr(NodeSettings, name), ""):
                raise InputError(f"{name} is a setting of the fira dialect, not of {self.dialect}")
        if refusal := next(self.definition.refusals(self), None):
            raise InputError(refusal)


def _addresses(peers: Any) -> tuple[int, ...]:
    if isinstance(peers, str):
        peers = re.findall(r"[^\s,;]+", peers)
    return tuple(map(parse_address, peers if isinstance(peers, Iterable) else [peers]))
