import numpy as np
from gnuradio import uwb_ranging


class first_peak(uwb_ranging.frame_stage):
    def process(self, frame):
        level = np.abs(frame["cir"])
        tap = np.argmax((level > 0.3 * level.max()) & (level >= np.roll(level, -1)))
        before, peak, after = np.log(level[tap - 1 : tap + 2])
        offset = (before - after) / (2 * (before - 2 * peak + after))  # a parabola's top
        frame["first_path_index"] = tap + offset
        frame.update(sigma_s=frame["tap_s"] / 10, nlos_probability=0.5)
