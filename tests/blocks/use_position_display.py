"""Feeds a position_display 100 tags, and uses it as a person would."""

import sys
import time

import numpy as np
import pmt
from gnuradio import gr, uwb_ranging
from gnuradio.uwb_ranging._blocks import to_message
from PyQt5 import Qt

application = Qt.QApplication([])
display, top = uwb_ranging.position_display("<i>Mine", scenario=sys.argv[1]), gr.top_block()
top.msg_connect(locator := uwb_ranging.locator(), "positions", display, "positions")
window = display.widget()
window.resize(1000, 500)
window.show()
table, search = window.findChild(Qt.QTableView), window.findChild(Qt.QLineEdit)
plot = window.findChild(Qt.QGraphicsView)


def column(number):
    return [table.model().index(row, number).data() for row in range(table.model().rowCount())]


def wait_until(is_done):
    while not is_done():
        application.processEvents()
        time.sleep(0.01)
    application.processEvents()


def red_pixels():
    image = plot.grab().toImage().convertToFormat(Qt.QImage.Format_RGBX8888)
    pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).reshape(-1, 4)
    return np.all(pixels[:, :3] == (0xD1, 0x26, 0x1A), axis=1).sum()


def position(n):
    place = {"x_m": 12.0 * n, "y_m": 0.0, "passage": "main", "chainage_m": 12.0 * n}
    return {"type": "position", "status": "ok", "time_s": 1.0, "tag_id": f"M{n}", **place}


def send(*records):
    for record in records:
        display._post(pmt.intern("positions"), to_message(record))


top.start()
bad = [{"x_m": float("nan")}, {"covariance_m2": [1, 2]}, {"type": "range"}, {"chainage_m": "far"}]
send(*(position(200) | fault for fault in bad))
send(*(position(n) | {"covariance_m2": [[1.0, 0.2], [0.2, 0.5]]} for n in range(100)))
wait_until(lambda: len(column(0)) == 100)
assert column(0)[:11] == [f"M{n}" for n in range(11)]
assert (display.dropped(), red_pixels()) == (len(bad), 0)
assert plot.viewRect().width() > 1200

send(position(42) | {"type": "lost"}, position(7) | {"status": "ambiguous", "x_m": None})
wait_until(lambda: "no fix" in column(1))
assert [column(n)[0] for n in range(3)] == ["M42", "LOST", "main, 504 m"]
assert column(2)[column(1).index("no fix")] == "main, 84 m"
assert red_pixels() > 20

search.setText("m57")
search.returnPressed.emit()
assert column(0) == ["M57"]
assert abs(plot.viewRect().center().x() - 57 * 12) < 1 and plot.viewRect().width() < 100

send(position(42))
search.setText("lost")
wait_until(lambda: not column(0))
top.stop()
top.wait()
