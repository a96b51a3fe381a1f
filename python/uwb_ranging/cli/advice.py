"""Why nothing was decoded, from an excerpt of the samples.

A cause that an option would mend is named only if the excerpt does decode that way. Where no such
trial succeeds, statistics of the samples speak.
"""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import PhyMode, largest_tuning_offset_hz
from ..decoding import sample_evidence as evidence
from ..decoding.codes import every_code
from ..decoding.frames import has_good_fcs
from ..decoding.settings import ReceiverSettings

_FORMATS = {"cf32": np.float32, "sc16": np.int16, "sc8": np.int8}
_OFFSETS_TRIED = 6
_RATE_TOLERANCE = 60e-6  # two crystals, and the error of the period
_LEAST_CLIPPED_SHARE, _LEAST_ABSURD_SHARE = 0.01, 0.05
_WIDEST_INTERFERENCE = 0.7  # of the signal's band
_LEAST_INTERFERENCE_DB = 6


class _Trial(NamedTuple):
    """Another way to listen, and what to say if it hears frames."""

    values: NDArray[Any]
    modes: Sequence[PhyMode]
    rate_hz: float
    settings: ReceiverSettings
    cause: str = ""


def _listen(trial: _Trial) -> tuple[PhyMode | None, list[PhyMode]]:
    """The mode of a frame with a good FCS or in SP3, and the modes that heard only a preamble."""
    samples = trial.values.view(np.complex64) if trial.values.dtype.kind == "f" else trial.values
    with_preamble, without_data = [], []
    for mode in trial.modes:
        with contextlib.suppress(ValueError):  # a rate or a tuning that the mode cannot have
            receiver = trial.settings.kernels(mode, trial.rate_hz)
            frames = receiver.decode(samples)
            if good := [frame["mode"] for frame in frames if has_good_fcs(frame)]:
                return good[0], []
            without_data += [frame for frame in frames if frame["mode"].sp == 3]
            if frames or receiver.rejections():
                with_preamble.append(mode)
    if without_data:  # a strong one may be heard on other codes too
        return max(without_data, key=lambda frame: frame["snr_db"])["mode"], []
    return None, with_preamble


def _with_other_codes(modes: Sequence[PhyMode]) -> list[PhyMode]:
    first, codes = modes[0], {mode.code for mode in modes}
    # The trials find the STS by themselves, and without one a mode can take any code.
    kept = ("channel", "chip_rate_hz", "frequency_hz")
    plain = PhyMode(preamble=64, **{name: getattr(first, name) for name in kept})
    others = every_code(plain if first.is_hprf or first.sp else first)
    return [*modes, *(mode for mode in others if mode.code not in codes and mode.prf != 4)]


def _rounded_rate_hz(rate_hz: float) -> float:
    rounded = (float(f"{rate_hz:.{digits}g}") for digits in range(1, 7))
    return next(hz for hz in rounded if abs(hz / rate_hz - 1) < _RATE_TOLERANCE)


def _format_trials(given: _Trial) -> Iterator[_Trial]:
    octets = given.values.view(np.uint8)
    for name, stored in _FORMATS.items():
        if stored != given.values.dtype:
            values = octets[: len(octets) // 8 * 8].view(stored)
            yield given._replace(
                values=values, cause=f"the sample format is wrong: give --format {name}"
            )


def _swapped_trial(given: _Trial) -> _Trial:
    swapped = given.values.reshape(-1, 2)[:, ::-1].ravel()
    cause = "I and Q are swapped, which inverts the spectrum: swap them back"
    return given._replace(values=swapped, cause=cause)


def _tuning_trials(given: _Trial, loudest: NDArray[np.complex128]) -> Iterator[_Trial]:
    mode, modes = given.modes[0], _with_other_codes(given.modes)
    step_hz = 10 ** np.floor(np.log10(mode.frequency_hz * 20e-6))  # within what a crystal blurs
    for offset in evidence.carrier_offsets(loudest, _OFFSETS_TRIED):
        # Squaring cannot tell offsets that are half the sample rate apart.
        for offset_hz in given.rate_hz * np.array([offset, offset - np.copysign(0.5, offset)]):
            if abs(offset_hz) > largest_tuning_offset_hz(mode, given.rate_hz):
                continue
            tuned_hz = float(round((mode.frequency_hz - offset_hz) / step_hz) * step_hz)
            cause = (
                f"the receiver was tuned off centre, with the signal {offset_hz / 1e6:+.3g} MHz "
                f"from the middle of the samples: give --tuned-frequency {tuned_hz / 1e6:.8g}e6"
            )
            settings = dataclasses.replace(given.settings, tuned_frequency_hz=tuned_hz)
            yield given._replace(modes=modes, settings=settings, cause=cause)
            modes = list(given.modes)


def _rate_trials(given: _Trial, period: float) -> Iterator[_Trial]:
    modes = _with_other_codes(given.modes)
    for symbol_s in dict.fromkeys(mode.symbol_s for mode in modes):
        rate_hz = _rounded_rate_hz(period / symbol_s)
        remedy = f"give --sample-rate {rate_hz / 1e6:g}e6"
        cause = f"the sample rate is wrong, unless --chip-rate is: {remedy}"
        if abs(rate_hz / given.rate_hz - 1) > 2 * _RATE_TOLERANCE:
            fitting = [mode for mode in modes if mode.symbol_s == symbol_s]
            yield given._replace(modes=fitting, rate_hz=rate_hz, cause=cause)


def _mode_options(given: _Trial, heard: PhyMode) -> list[str]:
    """Those that the user lacked."""
    mode, options = given.modes[0], []
    if all(heard.code != each.code for each in given.modes):
        options.append(f"--code {heard.code}")
    if not given.settings.any_sfd:
        if not heard.sfd.startswith(mode.sfd):
            options.append(f"--sfd {heard.sfd}")
        if (heard.data_rate == "110k") != (mode.data_rate == "110k"):
            options.append(f"--data-rate {heard.data_rate}")
    if heard.sp != mode.sp and not given.settings.any_sp:
        options.append("--sp auto")
    return options


def _cause_of(given: _Trial, trial: _Trial, heard: PhyMode) -> str:
    causes = [trial.cause] if trial.cause else []
    if options := _mode_options(given, heard):
        what = "code, SFD or STS" if "--sp auto" in options else "code or SFD"
        causes.append(f"the frames have another {what}: give {' '.join(options)}")
    return "; and ".join(causes)


def _cause_by_trial(given: _Trial, trials: Sequence[_Trial], needs_frame: bool) -> str:
    """A whole frame decides. A preamble alone counts if the given way heard none."""
    unsure = []
    for trial in trials:
        whole, with_preamble = _listen(trial)
        if whole is not None:
            return _cause_of(given, trial, whole)
        unsure += [_cause_of(given, trial, mode) for mode in with_preamble]
    return unsure[0] if unsure and not needs_frame else ""


def _cause_by_statistics(given: _Trial, loudest: NDArray[np.complex128], repeats: bool) -> str:
    if given.values.dtype.kind == "f" and evidence.absurd_share(given.values) > _LEAST_ABSURD_SHARE:
        return "the samples are not floats, so the sample format is wrong: check --format"
    if not loudest.any():
        return "the samples are all damaged or zero"
    causes = []
    if (share := evidence.clipped_share(loudest)) > _LEAST_CLIPPED_SHARE:
        causes.append(f"clipping has cut {share:.0%} of the samples: lower the receiver's gain")
    loudest = loudest - loudest.mean()  # most radios have a DC offset, which the receiver removes
    band, rate_mhz = evidence.strongest_band(loudest), given.rate_hz / 1e6
    is_narrow = band.width * given.rate_hz < _WIDEST_INTERFERENCE * given.modes[0].bandwidth_hz
    if is_narrow and band.over_rest_db > _LEAST_INTERFERENCE_DB:
        causes.append(
            f"narrowband interference at {band.frequency * rate_mhz:+.3g} MHz, up to "
            f"{band.width * rate_mhz:.3g} MHz wide, is {band.over_rest_db:.0f} dB over the noise: "
            "filter it out, or use another channel"
        )
    if not causes and repeats:
        return "something repeats as a preamble does, but is too weak, or of another kind"
    if not causes and evidence.is_like_noise(loudest):
        return "the samples look like noise only: check the sender, channel, antenna and gain"
    return "; and ".join(causes)


def likely_cause(
    values: NDArray[Any],
    modes: Sequence[PhyMode],
    rate_hz: float,
    settings: ReceiverSettings,
    *,
    is_raw: bool = False,
    needs_frame: bool = False,
) -> str:
    """A clause with its remedy, or "" if the samples show none.

    `values` are I and Q in turn. With `is_raw`, nothing vouches for their format. With
    `needs_frame`, only a way that gives a good FCS counts.
    """
    if len(values) < evidence.LEAST_VALUES:
        return ""
    if not values.view(np.uint8).any():
        return "the samples are all zero"
    given = _Trial(values, modes, rate_hz, settings)
    # A user's first-path method has no say in whether a frame is there.
    wider = dataclasses.replace(settings, any_sfd=True, any_sp=True, method=ReceiverSettings.method)
    base = given._replace(settings=wider)
    loudest = evidence.loudest_part(values)
    period = evidence.symbol_period(loudest)
    trials = [base._replace(modes=_with_other_codes(modes)), _swapped_trial(base)]
    trials += _format_trials(base) if is_raw else ()
    trials += _rate_trials(base, period) if period else ()
    trials += _tuning_trials(base, loudest)
    cause = _cause_by_trial(given, trials, needs_frame)
    return cause if cause or needs_frame else _cause_by_statistics(given, loudest, bool(period))
