"""Studies that need no trials: correlations of the preamble codes and of the SFDs.

All work at one sample for each code element, on the sequences that the transmitter sends. The
non-coherent receiver sees magnitudes, and correlates them with +1 at pulses and -1 elsewhere.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from pydantic import Field

from .._core import PhyMode
from ..io.schema import Whole
from ..records import Record
from .study import StudyHead

Result = tuple[list[Record], Figure]
_Sequence = NDArray[np.int64]

CODES = range(1, 25)
RECEIVERS = ("coherent", "noncoherent")
# Each SFD, by its name and a data rate that selects it.
SFDS = {
    "short": ("ieee", "850k"),
    "long": ("ieee", "110k"),
    "4z1": ("4z1", "6.8M"),
    "4z2": ("4z2", "6.8M"),
    "4z3": ("4z3", "6.8M"),
    "4z4": ("4z4", "6.8M"),
}


def code_sequence(code: int) -> _Sequence:
    return PhyMode(code=code, any_code=True).code_sequence.astype(np.int64)


def sfd_sequence(name: str) -> _Sequence:
    sfd, data_rate = SFDS[name]
    return PhyMode(code=9, sfd=sfd, data_rate=data_rate).sfd_sequence.astype(np.int64)


def _correlate(signal: _Sequence, template: _Sequence, receiver: str) -> _Sequence:
    if receiver == "coherent":
        return np.correlate(signal, template)
    return np.correlate(np.abs(signal), 2 * np.abs(template) - 1)


def periodic_correlation(code: int, template: int, receiver: str = "coherent") -> _Sequence:
    """Of an endless SYNC of `code` with one symbol of `template`, at each lag from 0."""
    return _correlate(np.tile(code_sequence(code), 2)[:-1], code_sequence(template), receiver)


def aperiodic_correlation(code: int) -> _Sequence:
    """Of one symbol with itself, at each lag from 0."""
    sequence = code_sequence(code)
    return np.correlate(sequence, sequence, "full")[len(sequence) - 1 :]


def sfd_correlation(name: str, code: int, receiver: str) -> _Sequence:
    """The SFD's template slides from lying wholly in SYNC to its place, the last output."""
    sfd, symbol = sfd_sequence(name), code_sequence(code)
    header = np.kron(np.concatenate([np.ones_like(sfd), sfd]), symbol)
    outputs = _correlate(header, np.kron(sfd, symbol), receiver)
    return np.abs(outputs) if receiver == "coherent" else np.maximum(outputs, 0)


def code_record(code: int) -> Record:
    length = len(code_sequence(code))
    others = [other for other in CODES if other != code and len(code_sequence(other)) == length]
    coherent, noncoherent = (periodic_correlation(code, code, each) for each in RECEIVERS)
    return {
        "code": code,
        "length": length,
        "peak": int(coherent[0]),
        "periodic_sidelobe": _largest(coherent[1:]),
        "noncoherent_sidelobe": _largest(noncoherent[1:]),
        "aperiodic_sidelobe": _largest(aperiodic_correlation(code)[1:]),
        "cross_correlation": max(_largest(periodic_correlation(code, each)) for each in others),
    }


def sfd_record(name: str, code: int, receiver: str) -> Record:
    """The peak over the largest sidelobe, and over their RMS, as 10·log10 of the outputs' ratio."""
    *sidelobes, peak = sfd_correlation(name, code, receiver).tolist()
    return {
        "sfd": name,
        "symbols": len(sfd_sequence(name)),
        "code": code,
        "receiver": receiver,
        "pmsl_db": 10 * math.log10(peak / max(sidelobes)),
        "pasl_db": 10 * math.log10(peak / math.sqrt(np.mean(np.square(sidelobes)))),
    }


def _largest(values: _Sequence) -> int:
    return int(np.abs(values).max())


def _autocorrelation(code: int) -> Result:
    figure = Figure(figsize=(9.2, 3), layout="constrained")
    lobes = {
        "periodic": periodic_correlation(code, code),
        "periodic, non-coherent": periodic_correlation(code, code, "noncoherent"),
        "aperiodic": aperiodic_correlation(code),
    }
    panels = figure.subplots(1, len(lobes), sharey=True)
    for axes, (title, values) in zip(panels, lobes.items(), strict=True):
        axes.stem(values, basefmt="k-", markerfmt=".")
        axes.set(title=f"Code {code}, {title}", xlabel="lag (code elements)")
    panels[0].set_ylabel("autocorrelation")
    return [code_record(each) for each in CODES], figure


def _sfd_sidelobes(code: int) -> Result:
    figure = Figure(figsize=(9.2, 4.4), layout="constrained")
    panels = figure.subplots(2, len(RECEIVERS), sharey=True)
    for row, name in zip(panels, ("short", "long"), strict=True):
        for axes, receiver in zip(row, RECEIVERS, strict=True):
            outputs = sfd_correlation(name, code, receiver)
            symbols = np.arange(1 - len(outputs), 1) / len(code_sequence(code))
            axes.plot(symbols, outputs / outputs[-1], linewidth=1)
            axes.set_title(f"The {name} SFD, {receiver}", fontsize="medium")
    figure.supxlabel("symbols from alignment", fontsize="medium")
    figure.supylabel("output over its peak", fontsize="medium")
    # An SFD with no empty symbol looks like SYNC to an energy detector.
    cases = [(n, r) for n in SFDS for r in RECEIVERS if r == "coherent" or 0 in sfd_sequence(n)]
    return [sfd_record(name, code, receiver) for name, receiver in cases], figure


_STUDIES: dict[str, Callable[[int], Result]] = {
    "autocorrelation": _autocorrelation,
    "sfd-sidelobes": _sfd_sidelobes,
}


class _SequenceStudy(StudyHead):
    code: Whole = Field(3, ge=CODES[0], le=CODES[-1])


def run_sequence_study(document: dict[str, Any], name: str) -> Result:
    top = _SequenceStudy.read(document, name)
    return _STUDIES[top.kind](top.code)
