import os
import subprocess
import sys
from pathlib import Path

from gnuradio.uwb_ranging.block_parts.live_map.roster import Roster, age_in_words
from support import outside


def test_a_person_finds_a_lost_tag_among_100():
    script = Path(__file__).with_name("use_position_display.py")
    command = [sys.executable, script, outside("cases/mine_100_tags.toml")]
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr


def test_a_files_ages_are_by_its_own_times():
    roster, place = Roster(by_log_time=True), {"x_m": 1, "y_m": 2, "sigma_m": 0.1}
    roster.take({"tag_id": "a", "time_s": 600, **place})
    roster.take({"type": "lost", "tag_id": "b", "time_s": 330, "last_fix_s": 300, **place})
    roster.take({"tag_id": "c\x1b", "time_s": 5, "status": "too_few_anchors"})
    shown = [(entry.name, age_in_words(entry.age_s)) for entry in roster.entries()]
    assert shown == [("b", "5 min"), ("a", "0 s"), (r"c\x1b", "never")]
