"""The native dialect's entries in the registry."""

from functools import partial

from ...mac.frames import BROADCAST, FCS_OCTETS
from ...security.frame_security import OVERHEAD_OCTETS
from .. import estimate
from ..messages import EXCHANGE_OCTETS, MAX_REPORT_OCTETS, POLLS, SESSION_OCTETS, Step
from ..registry import RangingProtocol
from ..settings import NodeSettings
from .initiator import Initiator
from .protection import timed_frames
from .responder import Responder

_SHORT_HEADER_OCTETS, _EXTENDED_HEADER_OCTETS = 9, 21
_FIXED_OCTETS = 1 + EXCHANGE_OCTETS + FCS_OCTETS  # the step, the exchange's tag and the FCS


class _Native(RangingProtocol):
    def timed_octets(self, settings: NodeSettings) -> int:
        is_extended = max((settings.address, *settings.peers)) > BROADCAST
        return (_EXTENDED_HEADER_OCTETS if is_extended else _SHORT_HEADER_OCTETS) + _FIXED_OCTETS

    def longest_octets(self, settings: NodeSettings) -> int:
        protection = OVERHEAD_OCTETS + SESSION_OCTETS if self.is_protected(settings) else 0
        return _EXTENDED_HEADER_OCTETS + _FIXED_OCTETS + MAX_REPORT_OCTETS + protection

    def is_protected(self, settings: NodeSettings) -> bool:
        return self.hops_codes or settings.mode.sp != 0


def _native(name: str, formula: estimate.Formula, hops_codes: bool = False) -> RangingProtocol:
    poll = POLLS[name]
    return _Native(
        dialect="native",
        name=name,
        initiator=partial(Initiator, poll=poll),
        responder=Responder,
        formula=formula,
        timed_frames=timed_frames(poll),
        acknowledges_report=poll != Step.DOUBLE_POLL,
        hops_codes=hops_codes,
    )


PROTOCOLS = (
    _native("tw", estimate.single_sided),
    _native("sds", estimate.symmetric),
    _native("ds", estimate.double_sided),
    _native("private", estimate.single_sided, hops_codes=True),
)
