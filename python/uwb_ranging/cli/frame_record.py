"""The `frame` record: what the commands print of a received frame."""

from collections.abc import Mapping
from typing import Any

from ..records import FrameRecord
from ..timebase import rough_arrival
from .output import PrintedColumn

FRAME_COLUMNS = (
    PrintedColumn("rmarker_s", "RMARKER s", 15, ".12f"),
    PrintedColumn("code", "code", 4),
    PrintedColumn("sfd", "SFD", 8),
    PrintedColumn("preamble", "SYNC", 4),
    PrintedColumn("data_rate", "rate", 4),
    PrintedColumn("sp", "SP", 2),
    PrintedColumn("snr_db", "SNR dB", 6, ".1f"),
    PrintedColumn("cfo_hz", "CFO Hz", 8, ".0f"),
    PrintedColumn("ranging", "ranging", 7),
    PrintedColumn("fcs_ok", "FCS ok", 6, only_with="fcs_checked"),
    PrintedColumn("sts_ok", "STS ok", 6),
    PrintedColumn("psdu", "PSDU", 0),
    PrintedColumn("warnings", "", 0),
)


def frame_record(frame: Mapping[str, Any]) -> FrameRecord:
    """A time that is not to be trusted is not in `rmarker_s`, so that nobody ranges on it."""
    mode, sts_ok = frame["mode"], frame.get("sts_ok")
    record: FrameRecord = {
        "type": "frame",
        "psdu": bytes(frame["data"]).hex(),
        "fcs_ok": frame["fcs_ok"],
        "fcs_checked": frame.get("fcs_checked", mode.sp != 3),
        "ranging": frame["ranging"],
        "data_rate": mode.data_rate,
        "rmarker_s": sum(rough_arrival(frame)),
        "sigma_s": frame["sigma_s"],
        "nlos_probability": frame["nlos_probability"],
        "fom": frame["fom"],
        "cfo_hz": frame.get("cfo_hz"),
        "clock_offset_ppm": frame.get("clock_offset_ppm"),
        "snr_db": frame["snr_db"],
        "sts_ok": sts_ok,
        "code": mode.code,
        "prf": mode.prf,
        "sfd": mode.sfd,
        "preamble": mode.preamble,
        "sp": mode.sp,
        "warnings": list(frame.get("warnings", ())),
    }
    if mode.is_hprf:
        record["fcs_octets"] = frame.get("fcs_octets", mode.fcs_octets)
    if mode.is_hprf and mode.sp:
        record["sts_segments"], record["sts_length"] = mode.sts_segments, mode.sts_length
    if mode.gap_index or mode.extra_gap:
        record["gap_index"], record["extra_gap"] = mode.gap_index, mode.extra_gap
    if sts_ok is False or frame.get("untimed"):
        record["rmarker_s"], record["unverified_rmarker_s"] = None, record["rmarker_s"]
    return record
