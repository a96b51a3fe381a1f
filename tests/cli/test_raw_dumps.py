"""Registers and accumulators as firmware prints them, for `twr` and `firstpath`."""

import numpy as np
import pytest
from gnuradio.uwb_ranging.io.cir_sets import read_responses
from gnuradio.uwb_ranging.timebase import METRES_PER_TICK, TICKS_PER_SECOND
from support import outside

HEADER = "poll_tx,poll_rx,resp_tx,resp_rx,clock_offset"


def exchanges(ppm=8.0, step_s=0.25, count=8):
    """Ticks of single-sided exchanges over 3 m."""
    flight, reply = 3 / METRES_PER_TICK, 32e6
    for start in np.arange(count) * step_s * TICKS_PER_SECOND:
        own = 0x1234567890 + start, 0x1234567890 + start + 2 * flight + reply
        other = (0xE5F4C8F749 + (start + flight + wait) * (1 + ppm * 1e-6) for wait in (0, reply))
        yield [round(ticks) % 2**40 for ticks in (own[0], *other, own[1])]


@pytest.fixture
def twr(cli, tmp_path):
    def run(rows, logged, spell=str, header=HEADER, *options):
        text = "".join(f"{','.join(map(spell, row))},{logged}\n" for row in rows)
        (tmp_path / "log").write_text(f"{header}\n{text}")
        return cli("twr", tmp_path / "log", "--json", *options)

    return run


def distances_m(result):
    return [record["distance_m"] for record in result.records("range")]


def test_a_register_taken_for_ppm(cli):
    result = cli("twr", outside("cases/raw_clock_register.csv"), "--json")
    assert distances_m(result) == pytest.approx([3] * 10, abs=0.01)
    for record in result.records("range"):
        assert record["clock_offset_from"] == "polls"
        assert "contradicts the polls" in record["warnings"][0]
    assert result.stderr.count("contradicts the polls") == 1


@pytest.mark.parametrize(
    ("logged", "cause"),
    [(537, "2^-26"), (-8, "opposite sign"), (8e-6, "a ratio"), (-13960, "polls"), (0, "polls")],
)
def test_a_column_that_contradicts_the_polls_gives_way(twr, logged, cause):
    result = twr(exchanges(), logged)
    assert distances_m(result) == pytest.approx([3] * 8, abs=0.01)
    assert cause in result.records("range")[0]["warnings"][0]


@pytest.mark.parametrize("step_s", [0.25, 20], ids=["plain", "wraps that nobody counted"])
def test_a_right_column_stays(twr, step_s):
    result = twr(exchanges(step_s=step_s), 8.1)
    assert {(r["clock_offset_from"], *r["warnings"]) for r in result.records("range")} == {
        ("column",)
    }


def test_the_reported_hex_ticks(cli):
    assert distances_m(cli("twr", outside("cases/hex_ticks.csv"), "--json")) == pytest.approx(
        [4.2] * 3, abs=0.005
    )


@pytest.mark.parametrize(
    "spell",
    [
        "{:010X}".format,
        "{:x}".format,
        lambda ticks: ticks.to_bytes(5).hex(":"),
        lambda ticks: ticks.to_bytes(5).hex(" ").upper(),
        lambda ticks: ":".join(f"{octet:X}" for octet in ticks.to_bytes(5)),
    ],
)
def test_ticks_in_hex_though_some_have_no_letter(twr, spell):
    assert distances_m(twr(exchanges(), 8, spell)) == pytest.approx([3] * 8, abs=0.01)


def test_one_damaged_cell_makes_no_table_hex(twr):
    rows = list(exchanges())
    rows[2][1] = "98765a4321"
    records = twr(rows, 8).records("range")
    assert records.pop(2)["status"] == "bad_value"
    assert [r["distance_m"] for r in records] == pytest.approx([3] * 7, abs=0.01)


def test_ticks_with_the_low_octet_first_are_named(twr):
    result = twr(exchanges(), 8, lambda ticks: ticks.to_bytes(5, "little").hex(":"))
    assert distances_m(result) == [None] * 8
    assert result.stdout.count("low octet first") >= 8
    swapped = ([a, c, b, d] for a, b, c, d in exchanges())
    assert "low octet first" not in twr(swapped, 8).stdout


@pytest.mark.parametrize("spell", ["{:02X}", '"{}"'])
def test_a_dump_with_a_damaged_line_gets_a_warning(parts, tmp_path, spell):
    text = wrapped(octets(parts, 2), 16, lambda _, d: ",".join(map(spell.format, d)))
    for damage in ("", "?"):
        (tmp_path / "dump").write_text(damage + text)
        warnings = []
        (response,) = read_responses(tmp_path / "dump", warn=warnings.append)
        assert len(response["cir"]) == len(parts) - 4 * len(damage)
        assert ("damaged line" in warnings[-1]) == bool(damage)


def test_magnitudes_of_eight_bits_are_no_dump(parts, tmp_path):
    levels = np.abs(parts @ [1, 1j])
    levels = np.round(levels / levels.max() * 255).astype(int)
    (tmp_path / "dump").write_text(",".join(map(str, levels)))
    (response,) = read_responses(tmp_path / "dump")
    assert np.array_equal(response["cir"], levels)


def test_ticks_with_no_header(twr):
    result = twr(exchanges(), 99, str, "starting", "--columns", "t1,t2,t3,t4,-")
    assert distances_m(result) == pytest.approx([3] * 8, abs=0.01)


@pytest.mark.parametrize("command", ["twr", "locate", "calibrate", "firstpath"])
def test_a_capture_is_named_as_one(cli, command):
    result = cli(command, outside("data/frames/apartment.pcap"))
    assert (result.status, "is a pcap" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("name", "index", "tap"),
    [
        ("cir_unsigned.csv", 745.4, 745.4),
        ("cir_hex.txt", 745.4, 745.4),
        ("taps_from_700.csv", 20.3, 720.3),
    ],
)
def test_the_reported_accumulators(cli, name, index, tap):
    path = cli("firstpath", outside(f"cases/{name}"), "--json").records("first_path")[0]
    assert (path["index"], path["tap"]) == pytest.approx((index, tap), abs=0.05)


@pytest.fixture(scope="module")
def parts():
    """A real accumulator: taps by real and imaginary."""
    return np.load(outside("data/cir/apartment.npz"))["cir"][0].astype(np.int64)


def octets(parts, size, order="little", bits=None):
    return b"".join(int(v % 2 ** (bits or 8 * size)).to_bytes(size, order) for v in parts.ravel())


def wrapped(data, width, form):
    return "".join(form(at, data[at : at + width]) + "\n" for at in range(0, len(data), width))


def rows(parts, form, bits=16):
    return "".join(form.format(*(pair % 2**bits), n=n) + "\n" for n, pair in enumerate(parts))


DUMPS = {
    "unsigned, no titles": lambda p: rows(p, "{},{}"),
    "unsigned 18 bits": lambda p: "tap;re;im\n" + rows(p, "{n};{};{}", 18),
    "unsigned 24 bits": lambda p: rows(p, "{} {}", 24),
    "unsigned 32 bits, one row": lambda p: ",".join(map(str, p.ravel() % 2**32)),
    "hex words": lambda p: "real,imag\n" + rows(p, "{:04X},{:04X}"),
    "hex words with 0x": lambda p: rows(p, "0x{:x}\t0x{:x}", 24),
    "hex words, numbered": lambda p: "tap,real,imag\n" + rows(p, "{n},{:X},{:X}"),
    "16 bits": lambda p: octets(p, 2).hex(),
    "16 bits, high first": lambda p: octets(p, 2, "big").hex(),
    "dummy octet": lambda p: "CIR: " + (b"\x5a" + octets(p, 2)).hex(" ").upper() + "\n",
    "18 bits in 24": lambda p: (b"\0" + octets(p, 3, bits=18)).hex(":"),
    "C array": lambda p: wrapped(octets(p, 3), 12, lambda _, d: " ".join(f"0x{o:02X}," for o in d)),
    "unpadded octets": lambda p: wrapped(
        octets(p, 2), 16, lambda _, d: " ".join(f"{o:X}" for o in d)
    ),
    "a tap a line": lambda p: "Frame 1 received\n" + wrapped(octets(p, 3), 6, lambda _, d: d.hex()),
    "xxd": lambda p: wrapped(
        octets(p, 2), 16, lambda at, d: f"{at:08x}: {d.hex(' ', 2)}  ..k............."
    ),
    "decimal octets": lambda p: "CIR: " + ",".join(map(str, b"\7" + octets(p, 2))) + "\n",
    "decimal, a tap a line": lambda p: wrapped(octets(p, 3), 6, lambda _, d: " ".join(map(str, d))),
    "binary": lambda p: octets(p, 2).decode("latin-1"),
    "binary with a dummy octet": lambda p: "Z" + octets(p, 3).decode("latin-1"),
    "terminal": lambda p: wrapped(octets(p, 3), 32, lambda _, d: f"10:15:00.000 -> {d.hex(' ')}"),
}


@pytest.mark.parametrize("name", DUMPS)
def test_an_accumulator_reads_the_same_however_it_is_dumped(parts, tmp_path, name):
    (tmp_path / "dump").write_bytes(DUMPS[name](parts).encode("latin-1"))
    warnings = []
    (response,) = read_responses(tmp_path / "dump", warn=warnings.append)
    assert np.array_equal(response["cir"], parts @ [1, 1j])
    assert "reading the" in warnings[0]


@pytest.mark.parametrize("between", ["\n", "\nnext frame\n", ""])
def test_several_dumps_in_one_file(parts, tmp_path, between):
    (tmp_path / "dump").write_text(between.join(octets(p, 3).hex() for p in (parts, -parts)))
    first, second = read_responses(tmp_path / "dump")
    assert np.array_equal([first["cir"], -second["cir"]], [parts @ [1, 1j]] * 2)


def test_an_unsigned_array_is_signed_and_magnitudes_are_not(parts, tmp_path):
    np.save(tmp_path / "pairs.npy", parts.astype(np.uint16))
    assert np.array_equal(next(read_responses(tmp_path / "pairs.npy"))["cir"], parts @ [1, 1j])
    magnitudes = abs(parts @ [1, 1j])
    magnitudes = np.minimum(magnitudes / magnitudes.max() * 2e5, 65535).round()
    np.savetxt(tmp_path / "clipped", magnitudes, "%d")
    assert np.array_equal(next(read_responses(tmp_path / "clipped"))["cir"], magnitudes)


def test_an_unsigned_table_that_a_spreadsheet_has_damaged_says_so(cli, parts, tmp_path):
    (tmp_path / "grouped").write_text("real;imag\n" + rows(parts, "{:,};{:,}").replace(",", "."))
    assert "no thousands separators" in cli("firstpath", tmp_path / "grouped").stderr
    (tmp_path / "dirty").write_text("real,imag\nabout " + rows(parts, "{},{}"))
    assert "line 2" in cli("firstpath", tmp_path / "dirty").stderr


def test_hex_that_is_no_accumulator_is_refused(cli, tmp_path):
    (tmp_path / "dump").write_text(np.random.default_rng(0).bytes(4064).hex())
    result = cli("firstpath", tmp_path / "dump")
    assert (result.status, "is no accumulator" in result.stderr) == (2, True)


def test_each_response_keeps_its_own_tap_numbers(cli, parts, tmp_path):
    narrow = "".join(
        f"{n},{parts[n, 0]},{parts[n, 1]}\n" for start in (700, 690) for n in range(start, 800)
    )
    wide = [[f"cir{n}" for n in range(700, 800)], abs(parts[700:800] @ [1, 1j]).round()]
    found = []
    for text in ("tap,real,imag\n" + narrow, "\n".join(",".join(map(str, row)) for row in wide)):
        (tmp_path / "table").write_text(text)
        found += cli("firstpath", tmp_path / "table", "--json").records("first_path")
    assert [path["tap"] - path["index"] for path in found] == pytest.approx([700, 690, 700])
