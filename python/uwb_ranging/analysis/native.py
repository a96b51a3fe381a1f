"""This module's own frames. docs/reference/frames.md lists their octets."""

from collections import deque
from collections.abc import Sequence

from ..mac.check_sequence import with_fcs
from ..mac.frames import BROADCAST, FrameType, MacFrame, MalformedFrame
from ..protocols.beacons import beacon_of
from ..protocols.messages import EXCHANGE_OCTETS, SESSION_OCTETS, Report, Setup, Step
from ..security.counters import Counters
from ..security.frame_security import FrameSecurity
from ..timebase import TICKS_PER_SECOND
from .exchange import Overheard, Pairing
from .ledger import Ledger
from .observed import Reading

_PROTOCOLS = {Step.POLL: "tw", Step.SYMMETRIC_POLL: "sds", Step.DOUBLE_POLL: "ds"}
_TIMED = {**dict.fromkeys(_PROTOCOLS, "poll"), Step.RESPONSE: "response", Step.FINAL: "final"}
_COMMANDS = {step: step.name.lower() for step in Step if step not in _TIMED}
_SINGLE_SIDED = ("poll", "response", "report")
_DOUBLE_SIDED = ("poll", "response", "final", "report")
_SINGLE_SIDED_REPORT_OCTETS = 35  # sealed, with narrow counters
_LONGEST_WAIT_TICKS = TICKS_PER_SECOND
_MOST_UNANSWERED = 64


class NativeReader:
    def __init__(self, ledger: Ledger, keys: Sequence[bytes]) -> None:
        self._ledger, self._keys = ledger, keys
        self._unacknowledged: deque[Reading] = deque(maxlen=_MOST_UNANSWERED)
        # Frames with no octets since the last command of a protected exchange.
        self._wordless: deque[Reading] = deque(maxlen=_MOST_UNANSWERED)
        self._last_sealed: Reading | None = None
        self._hops_codes: dict[Pairing, bool] = {}

    def read(self, reading: Reading, frame: MacFrame) -> bool:
        if frame.type == FrameType.ACK:
            return self._read_acknowledgement(reading, frame)
        if frame.source is None or frame.destination is None or not frame.payload:
            return False
        if frame.ack_request:
            self._unacknowledged.append(reading)
        if beacon := beacon_of(frame):
            reading.name("native", "beacon", frame.source, frame.destination)
            reading.fields |= beacon._asdict()
        step = frame.payload[0]
        if frame.type == FrameType.DATA and not frame.security and step in _TIMED:
            if len(frame.payload) != 1 + EXCHANGE_OCTETS:
                return False
            self._read_timed(reading, frame, Step(step))
        elif frame.type == FrameType.COMMAND and step in _COMMANDS:
            self._read_command(reading, frame, Step(step))
        return reading.dialect is not None

    def read_wordless(self, reading: Reading) -> None:
        """An SP3 frame, which the report that follows it may explain."""
        sealed = self._last_sealed
        if sealed and reading.frame.time - sealed.frame.time < 3 * _LONGEST_WAIT_TICKS:
            self._wordless.append(reading)
            reading.held_until = reading.frame.time + _LONGEST_WAIT_TICKS

    def _read_acknowledgement(self, reading: Reading, frame: MacFrame) -> bool:
        for asked in reversed(self._unacknowledged):
            is_recent = reading.frame.time - asked.frame.time <= _LONGEST_WAIT_TICKS
            if is_recent and asked.fields.get("sequence") == frame.sequence:
                self._unacknowledged.remove(asked)
                reading.source, reading.destination = asked.destination, asked.source
                if asked.dialect != "native":
                    return False
                reading.dialect, reading.step = "native", "ack"
                if asked.step == "poll":
                    reading.step = "response"
                    self._enter(reading, asked.fields["exchange"], None)
                return True
        return False

    def _read_timed(self, reading: Reading, frame: MacFrame, step: Step) -> None:
        reading.name("native", _TIMED[step], frame.source, frame.destination)
        reading.fields["exchange"] = number = int.from_bytes(frame.payload[1:], "little")
        self._enter(reading, number, "ds" if step == Step.RESPONSE else _PROTOCOLS.get(step))

    def _enter(self, reading: Reading, number: int | None, protocol: str | None) -> Overheard:
        ends = reading.source, reading.destination
        pairing = Pairing(
            "native", *(ends[::-1] if reading.step in ("response", "report") else ends)
        )
        exchange = self._ledger.enter(pairing, reading, number)
        exchange.protocol = exchange.protocol or protocol
        if exchange.protocol == "tw" and self._hops_codes.get(pairing):
            exchange.protocol = "private"
        is_single = exchange.protocol in ("tw", "private")
        exchange.expected = _SINGLE_SIDED if is_single else _DOUBLE_SIDED
        return exchange

    def _read_command(self, reading: Reading, frame: MacFrame, step: Step) -> None:
        reading.name("native", _COMMANDS[step], frame.source, frame.destination)
        payload = self._opened(reading, frame) if frame.security else frame.payload
        report = None
        try:
            if payload and step == Step.SETUP:
                self._read_setup(reading, Setup.decode(payload[1:]))
            elif payload:
                tag, body = payload[1 : 1 + EXCHANGE_OCTETS], payload[1 + EXCHANGE_OCTETS :]
                reading.fields["exchange"] = int.from_bytes(tag, "little")
                if step == Step.REPORT:
                    report = Report.decode(body[SESSION_OCTETS if frame.security else 0 :])
        except MalformedFrame as error:
            reading.warnings.append(str(error))
        if step == Step.REPORT:
            self._read_report(reading, frame, report)
        if frame.security:
            self._last_sealed = reading
            if step != Step.REPORT_REQUEST:
                self._give_up_wordless()

    def _opened(self, reading: Reading, frame: MacFrame) -> bytes | None:
        psdu = with_fcs(reading.body or b"")  # the node's own code knows only the short FCS
        for key in self._keys:
            # A recording may well hold a frame twice, so no counter is remembered.
            if clear := FrameSecurity(key, Counters()).open(psdu):
                reading.decrypted = clear._replace(security=None).encode()
                return clear.payload
        reading.warnings.append("the key does not open it" if self._keys else "it needs the key")
        return None

    def _read_setup(self, reading: Reading, setup: Setup) -> None:
        reading.fields |= {
            "exchange": setup.exchange,
            "protocol": _PROTOCOLS[setup.poll],
            "sts_frame": setup.sts_frame,
            "responders": [invitation.address for invitation in setup.invitations],
        }
        self._hops_codes = {
            Pairing("native", reading.source, invitation.address): invitation.codes is not None
            for invitation in setup.invitations
        }
        if codes := [list(each.codes) for each in setup.invitations if each.codes]:
            reading.fields["codes"] = codes

    def _read_report(self, reading: Reading, frame: MacFrame, report: Report | None) -> None:
        if frame.destination == BROADCAST:
            return
        if report:
            is_single = report.final is None
        else:
            is_single = len(frame.payload) == _SINGLE_SIDED_REPORT_OCTETS
        protocol = "ds" if not frame.ack_request else "tw" if is_single else "sds"
        number = reading.fields.get("exchange")
        steps = (_SINGLE_SIDED if protocol == "tw" else _DOUBLE_SIDED)[:-1]
        # With one lost, or a stranger's among them, nothing tells which is which.
        wordless = [each for each in self._wordless if each.dialect is None]
        for step, timed in zip(
            steps, wordless if len(wordless) == len(steps) else (), strict=False
        ):
            ends = frame.source, frame.destination
            timed.name("native", step, *(ends if step == "response" else ends[::-1]))
            self._enter(timed, number, protocol)
        exchange = self._enter(reading, number, protocol)
        if report:
            quality = report.quality
            reading.fields |= {"poll_rx": report.start, "resp_tx": report.stop}
            exchange.carried["reply_b"] = report.stop - report.start
            if report.final is not None:
                reading.fields["final_rx"] = report.final
                exchange.carried["round_b"] = report.final - report.stop
            reading.fields |= {"fom": quality.fom, "nlos_probability": quality.nlos_probability}
            reading.warnings += quality.warnings
            if quality.untimed:
                exchange.carried.clear()
            if quality.clock_sigma_ppm < float("inf"):
                exchange.reported_offset_ppm = -quality.clock_offset_ppm
        self._ledger.settle(exchange)

    def _give_up_wordless(self) -> None:
        while self._wordless:
            self._wordless.pop().held_until = None
