"""One radio and a cable: the delay from a frame's send time to its arrival, as a distance."""

from ..mac.frames import FrameType
from ..records import Outcome
from ..timebase import METRES_PER_TICK, SPEED_OF_LIGHT_M_S
from .estimate import blank_record, check_plausible, check_timed, quality_of
from .mac_link import Failed, MacLink, Sent
from .messages import Step, exchange_tag
from .schedule import take_turns
from .tasks import Heard, Task, Wait


class Loopback:
    def __init__(self, link: MacLink) -> None:
        self._link = link

    def run(self) -> Task[None]:
        return take_turns(self._link, self._take_turn)

    def _take_turn(self, number: int, _: tuple[int, ...]) -> Task[None]:
        link, address = self._link, self._link.settings.address
        began = link.now
        payload = bytes([Step.POLL]) + exchange_tag(number)
        psdu = link.frame(FrameType.DATA, address, payload).encode()
        labels = {"step": "poll", "destination": address, "exchange": number}
        wanted = link.last_activity() + link.timing.reply
        sent = yield from link.send_timed(psdu, wanted, link.usual_modulation, labels)
        try:
            measured = yield from self._measure(psdu, sent)
        except Failed as failure:
            measured = {"status": failure.args[0]}
        record = blank_record(link.settings, number, address, address, sent.rmarker)
        record["protocol"] = "loopback"
        link.conclude(record, measured, began)

    def overhear(self, heard: Heard) -> None:
        """Only the node's own frames matter."""

    def _measure(self, psdu: bytes, sent: Sent) -> Task[Outcome]:
        link = self._link
        heard = yield Wait(sent.end + link.timing.own_turn, lambda heard: heard.psdu == psdu)
        if heard is None:
            raise Failed("own_frame_not_heard")
        quality = quality_of([heard])
        check_timed(quality)
        distance_m = (heard.rmarker - sent.rmarker) * METRES_PER_TICK
        check_plausible(link.settings, distance_m, quality.sigma_s)
        return {
            "distance_m": distance_m,
            "sigma_m": quality.sigma_s * SPEED_OF_LIGHT_M_S,
            "fom": quality.fom,
            "nlos_probability": quality.nlos_probability,
            "snr_db": heard.fields.get("snr_db"),
            "warnings": list(quality.warnings),
        }
