"""IEEE 802.15.4a/4z UWB ranging and positioning for GNU Radio.

The names in `__all__`, and the `api` module, are the public surface. They load on first use,
because importing GNU Radio's runtime takes longer than `uwb-ranging --help` may.
"""

from importlib import import_module

from ._import_check import check_environment

__version__ = "0.1.0"

check_environment()

_NATIVE_BLOCKS = (
    "burst_to_stream",
    "correlator",
    "demodulator",
    "first_path",
    "frame_detector",
    "frame_encoder",
    "matched_filter",
    "preamble_spreader",
    "pulse_shaper",
    "shr_framer",
)
# Each lives in the module of the same name under blocks/.
_PYTHON_BLOCKS = (
    "analyzer",
    "channel_model",
    "custom_first_path",
    "frame_stage",
    "locator",
    "medium",
    "position_display",
    "printer",
    "probe",
    "py_first_path",
    "py_matched_filter",
    "py_preamble_spreader",
    "py_pulse_shaper",
    "py_shr_framer",
    "radio",
    "range_display",
    "range_logger",
    "range_source",
    "range_to_float",
    "ranging_node",
    "receiver",
    "recorder",
    "recording_source",
    "response_display",
    "soapy_radio",
    "sts_generator",
    "sts_verifier",
    "transceiver",
    "transmitter",
    "uhd_adapter",
)
_HOMES = {
    "PhyMode": "._core",
    **dict.fromkeys(_NATIVE_BLOCKS, "._blocks"),
    **{name: f".blocks.{name}" for name in _PYTHON_BLOCKS},
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name == "live":  # for the scripts that GRC generates
        return import_module(".live", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
