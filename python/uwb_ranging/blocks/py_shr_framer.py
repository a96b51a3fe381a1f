"""SHR framing in plain NumPy. To edit it, paste this file into a Python Block."""

from typing import Any

import numpy as np
from gnuradio import uwb_ranging


class py_shr_framer(uwb_ranging.frame_stage):
    """Adds `shr`: one weight for each symbol of the synchronisation header.

    SYNC repeats the symbol unchanged, so that the receiver can average it. The SFD then breaks the
    pattern with weights of -1, 0 and +1, and so tells the receiver where the header ends.
    """

    def process(self, frame: dict[str, Any]) -> None:
        mode = frame["mode"]
        sync = np.ones(mode.preamble, np.int8)
        frame["shr"] = np.concatenate([sync, mode.sfd_sequence])
