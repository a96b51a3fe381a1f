"""The first-contact checks: what a few trials of one radio say about ranging with it."""

import dataclasses
import math
import statistics
from collections.abc import Iterator

from ..records import CheckRecord
from .radio_trial import Trial, TrialPlan, run_trial

_CLIPS_AT = 0.98
_GAIN_STEP_DB = 10.0
_REOPENINGS = 2
_LEAST_PACE = 0.9
_DELAY_SIGMAS = 5.0
_LEAST_DELAY_CHANGE_M = 0.05
_WEAK_SNR_DB = 5.0
_LONGEST_TIMED_OCTETS = 27
# The receive clock does not show the time that samples spend in the driver and on the bus.
_HOST_MARGIN, _BUS_S = 2.0, 0.01


def _check(name: str, ok: bool, advice: str) -> CheckRecord:
    return {"type": "check", "name": name, "ok": ok, "advice": advice}


class RadioCheck:
    """`checks` runs the trials. Afterwards, `plan` has the gains that it arrived at."""

    def __init__(self, plan: TrialPlan) -> None:
        self.plan = plan
        self.trials: list[tuple[TrialPlan, Trial]] = []
        self.can_range: bool | None = None  # unknown unless it transmits
        self.reply_s: float | None = None

    def checks(self) -> Iterator[CheckRecord]:
        is_sound = True
        for check in self._checks():
            # Clipping is mended by the gains that were found.
            is_mended = check["name"] == "clipping" and not self._clips()
            is_sound &= check["ok"] or is_mended
            yield check
        self.can_range = is_sound and (True if self.plan.node else None)
        if self.can_range:
            self.reply_s = self._reply_s()

    @property
    def _last(self) -> Trial:
        return self.trials[-1][1]

    def _run(self, plan: TrialPlan) -> Trial:
        self.trials.append((plan, run_trial(plan)))
        return self._last

    def _clips(self) -> bool:
        return self._last.peak >= _CLIPS_AT

    def _count(self, *statuses: str) -> int:
        return sum(trial.counts.get(status, 0) for _, trial in self.trials for status in statuses)

    def _checks(self) -> Iterator[CheckRecord]:
        silent = self.plan.with_gains(None, self.plan.radio.rx_gain_db)
        first = self._run(dataclasses.replace(silent, node=None))
        yield _check("open", bool(first.facts), "It opens" if first.facts else first.failure)
        if not first.facts:
            return
        dated = "with" if first.is_dated else "without"
        yield _check(
            "stream", not first.failure, first.failure or f"It streams, {dated} timestamps"
        )
        if first.failure:
            return
        if self.plan.node:
            self._run(self._sending())
        if not self._last.failure:
            yield self._clipping()
        if self.plan.node:
            yield from self._sending_checks()
        yield self._host(first)

    def _sending(self) -> TrialPlan:
        return dataclasses.replace(self.plan, duration_s=math.inf)

    def _clipping(self) -> CheckRecord:
        if not self._clips():
            peak_db = 20 * math.log10(max(self._last.peak, 1e-6))
            return _check("clipping", True, f"The peak is {-peak_db:.0f} dB under full scale")
        while self._clips() and self._lower_gains():
            self._run(self._sending() if self.plan.node else self.plan)
        radio = self.plan.radio
        if self._clips() or self._last.failure:
            advice = "The receiver clips at the lowest gains: fit an attenuator"
        else:
            advice = f"The receiver clips. It does not with --rx-gain {radio.rx_gain_db:g}"
            advice += f" --tx-gain {radio.tx_gain_db:g}" if radio.transmits else ""
        return _check("clipping", False, advice)

    def _lower_gains(self) -> bool:
        """The receive gain first. No gain is ever raised, since the user has chosen the power."""
        facts, tx_db = self._last.facts, self.plan.radio.tx_gain_db
        if facts is None:
            return False
        given_db = self.plan.radio.rx_gain_db
        rx_db = facts.rx_gain_db if given_db is None else given_db
        if rx_db > facts.least_rx_gain_db:
            rx_db = max(rx_db - _GAIN_STEP_DB, facts.least_rx_gain_db)
        elif tx_db is not None and tx_db > facts.least_tx_gain_db:
            tx_db = max(tx_db - _GAIN_STEP_DB, facts.least_tx_gain_db)
        else:
            return False
        self.plan = self.plan.with_gains(tx_db, rx_db)
        return True

    def _sending_checks(self) -> Iterator[CheckRecord]:
        assert self.plan.node
        loops, is_timed = [self._last], self.plan.node.timestamps == "timed"
        while (
            is_timed and len(loops) <= _REOPENINGS and loops[0].snrs_db and not self._last.failure
        ):
            loops.append(self._run(self._sending()))
        if self._last.failure:
            yield _check("send", False, self._last.failure)
            return
        late, cut = self._count("late_burst"), self._count("underflow")
        if is_timed:
            advice = f"Late bursts: {late}. Lengthen --reply-us, or free the host"
            yield _check("late_bursts", not late, advice if late else "No frame was late")
        # Faults alone can explain silence.
        if loops[0].snrs_db or not (late or cut or self._count("overflow")):
            yield self._cable(loops[0])
        if len(loops) > 1:
            yield from _delay(loops)

    def _cable(self, trial: Trial) -> CheckRecord:
        if not trial.snrs_db:
            return _check(
                "cable",
                False,
                "The radio does not hear its own frames: no cable? Join the transmit and receive "
                "ports through at least 30 dB of attenuation, or put two antennas side by side. "
                "Then check the ports' names, and raise the gains",
            )
        snr_db = statistics.median(trial.snrs_db)
        weak = ", which is weak: raise the gains" if snr_db < _WEAK_SNR_DB else ""
        return _check("cable", True, f"It hears its own frames, at {snr_db:.0f} dB{weak}")

    def _host(self, listening: Trial) -> CheckRecord:
        overflows, underflows = self._count("overflow"), self._count("underflow")
        if overflows or underflows:
            symptom = f"overflows: {overflows}, underflows: {underflows}"
        elif not listening.is_dated and listening.pace < _LEAST_PACE:
            # Without timestamps, only the wall clock shows that samples are missing.
            symptom = f"it took only {listening.pace:.0%} of the samples"
        else:
            return _check("host", True, "The host keeps up")
        return _check(
            "host",
            False,
            f"The host is too slow ({symptom}). Lower --sample-rate and --chip-rate, or "
            "--max-clock-offset, or enlarge the buffers with --stream-args",
        )

    def _reply_s(self) -> float:
        node, mode = self.plan.node, self.plan.mode
        assert node
        notice_s = min(trial.least_notice_s for _, trial in self.trials)
        if math.isinf(notice_s):  # untimed sends show no latency
            return node.initiator_reply_s
        host_s = max(0.0, node.initiator_reply_s - mode.shr_s - notice_s)
        frame_s = mode.shr_s + mode.tail_s(_LONGEST_TIMED_OCTETS)
        return math.ceil((frame_s + _HOST_MARGIN * host_s + _BUS_S) * 1e3) / 1e3


def _delay(loops: list[Trial]) -> Iterator[CheckRecord]:
    openings = [good for t in loops if (good := [r for r in t.ranges if r["status"] == "ok"])]
    if len(openings) < 2:
        yield _check("delay", False, "Too few frames were timed to compare the delay on reopening")
        return
    delays_m = [statistics.median(r["distance_m"] for r in good) for good in openings]
    sigma_m = max(statistics.median(r["sigma_m"] for r in good) for good in openings)
    change_m = max(delays_m) - min(delays_m)
    if change_m > max(_DELAY_SIGMAS * sigma_m, _LEAST_DELAY_CHANGE_M):
        advice = (
            f"The delay changes by {change_m:.2f} m on reopening, so no calibration would last: "
            "use --timestamps self at both ends"
        )
        yield _check("delay", False, advice)
    else:
        yield _check("delay", True, f"The delay is {delays_m[0]:.2f} m, also after reopening")
