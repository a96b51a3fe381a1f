"""Virtual radios for tests: build the driver, and run programs that can find nothing else."""

import hashlib
import os
import subprocess
from pathlib import Path

from support import ROOT

SOURCES = sorted((Path(__file__).parent / "driver").iterdir())
# UHD and SoapySDR broadcast when they look for devices, and could find a real transmitter.
ISOLATED = ["unshare", "-n"] if os.geteuid() == 0 else ["unshare", "-rn"]


def build_driver():
    """The folder that holds the compiled driver."""
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in SOURCES)).hexdigest()
    folder = ROOT / "build" / "virtual-radio" / digest[:16]
    library = folder / "libvirtual.so"
    if not library.exists():
        folder.mkdir(parents=True, exist_ok=True)
        draft = folder / f"draft-{os.getpid()}"
        flags = [
            "-std=c++17",
            "-O3",
            "-fcx-limited-range",
            "-fno-trapping-math",
            "-Wall",
            "-Wextra",
            "-shared",
            "-fPIC",
        ]
        sources = [source for source in SOURCES if source.suffix == ".cc"]
        compiler = os.environ.get("CXX", "c++")
        subprocess.run([compiler, *flags, *sources, "-lSoapySDR", "-o", draft], check=True)
        draft.replace(library)
    return folder


def environment():
    return {**os.environ, "SOAPY_SDR_PLUGIN_PATH": str(build_driver())}


def device_args(driver, air, serial, **properties):
    """Device arguments for "uhd" or "soapy". driver/device.cc lists the properties."""
    pairs = {"driver": "virtual", "air": air, "serial": serial, **properties}
    prefix = "type=soapy," if driver == "uhd" else ""
    return prefix + ",".join(f"{key}={value}" for key, value in pairs.items())
