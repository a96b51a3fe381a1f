"""What kind of file the first bytes announce, so that a wrong one is named and never misread."""

import re
from typing import Any

WAV = "a WAV file"
MAT = "a MAT file"
FILE_META = "a GNU Radio recording with file metadata"
PCAP = "a pcap of decoded frames (give it to `uwb-ranging analyze`)"
RECORDS = "JSON text"
SAMPLE_CONTAINERS = (WAV, MAT, FILE_META)
_NUMPY = "a NumPy array (write it with tofile)"
_ZIP = "a zip archive"
_WORKBOOK = "a workbook or a document"
_GZIP = "compressed (pipe it in with zcat)"
_COMPRESSED = "compressed (unpack it, or pipe it in)"
PACKED = (_NUMPY, _ZIP, _WORKBOOK, _GZIP, _COMPRESSED)  # these may well hold a table

_MAGIC = {
    b"(RIF[FX]|RF64)....WAVE|riff\\.\x91\xcf\x11": WAV,
    b"MATLAB 7\\.3 MAT-file": "a MAT file of version 7.3 (save it again with -v7)",
    b"MATLAB 5\\.0 MAT-file": MAT,
    b"\x09\x07\x02\0.(strt|bytes|cplx|type|size|rx_time|rx_rate|version)": FILE_META,
    b"\xa1\xb2(\xc3\xd4|\x3c\x4d)\0\x02|(\xd4\xc3|\x4d\x3c)\xb2\xa1\x02\0": PCAP,
    b"\n\r\r\n....(\x1a\\+\x3c\x4d|\x4d\x3c\\+\x1a)": PCAP,
    b'(\xef\xbb\xbf)?[\\s -~]*{\\s*"[ -~]{2,40}"\\s*:': RECORDS,  # after any warnings
    b"(\xff\xfe|\xfe\xff\0)([\\s -~]\0)*{\0([\\s -~]\0){8}": RECORDS,  # in UTF-16
    b"[\\s -~]*RMARKER s +code": "decode's table (run it again with --json)",
    b"\x93NUMPY": _NUMPY,
    b"\x89HDF\r\n": "an HDF5 file",
    b"# Created by Octave": "Octave's text (save it again with -v7)",
    b"BLUE(EEEI|IEEE)": "a Midas BLUE file",
    b"TDSm....(\x68|\x69)\x12": "a TDMS file",
    b"fLaC[\0\x80]\0\0\x22": "a FLAC file",
    b"\x89PNG\r\n|%PDF-\\d": "a picture or a document",
    b".{257}ustar[ \0]": "a tar archive (a SigMF archive's name ends in .sigmf)",
    b"PK\x03\x04.\0": _ZIP,
    b"\xd0\xcf\x11\xe0\xa1\xb1": _WORKBOOK,
    b"\x1f\x8b\x08[\0\x08]": _GZIP,
    b"\xfd7zXZ\0|BZh\\d1AY&SY|\\(\xb5/\xfd": _COMPRESSED,
}


def kind_of(file: Any) -> str | None:
    """Of a buffered binary file at its start, which stays there. Raw samples have no kind."""
    head = file.peek(512)[:4096]
    return next((kind for magic, kind in _MAGIC.items() if re.match(magic, head, re.S)), None)
