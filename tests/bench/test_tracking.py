from gnuradio.uwb_ranging.bench.tracking import measure_tracker


def test_the_benchmark_tracks_its_tag_and_holds_no_more_memory_later():
    result = measure_tracker(seconds=0.1)
    assert result["last_error_m"] < 0.3
    assert result["memory_growth_bytes"] < 8 * result["memory_growth_ranges"]
