import pmt
import pytest
from gnuradio import blocks, gr, pdu
from gnuradio.uwb_ranging import range_logger
from gnuradio.uwb_ranging._blocks import to_message
from gnuradio.uwb_ranging.io.range_log import read_ranges


@pytest.mark.parametrize("name", ["log.jsonl", "log.csv"])
def test_ranges_are_logged_and_malformed_messages_dropped(tmp_path, name):
    ranges = [{"status": "ok", "anchor_id": 2, "distance_m": n / 4} for n in range(200)]
    malformed = [pmt.PMT_NIL, pmt.from_long(3), to_message({"colour": "red"})]
    logger = range_logger(tmp_path / name)
    for message in [*malformed, *map(to_message, [*ranges, {"status": "timeout"}])]:
        logger.to_basic_block()._post(pmt.intern("ranges"), message)
    top, source = gr.top_block(), pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    top.connect(blocks.vector_source_b([]), source)
    top.msg_connect(source, "pdus", logger, "ranges")
    top.run()
    logger.close()

    rows = list(read_ranges(tmp_path / name))
    assert [row["distance_m"] for row in rows] == [*(n / 4 for n in range(200)), None]
    assert (rows[-1]["status"], logger.dropped()) == ("timeout", 3)
