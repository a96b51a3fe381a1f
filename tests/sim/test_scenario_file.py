import pytest
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.sim.scenario.anchor_map import AnchorMap
from gnuradio.uwb_ranging.sim.scenario.file import read_scenario
from support import ROOT

SITE = """
version = 1
duration_s = 2
[phy]
code = 9
[tunnel]
centre_line_m = [[0, 0], [100, 0], [100, 100]]
width_m = 4
height_m = 3
[radio]
noise_figure_db = 4
[schedule]
anchors_per_round = 2
[[anchor]]
id = "west"
position_m = [1, 1, 2]
antenna_delay_ns = 2
[[anchor]]
id = "corner"
position_m = [99, -1, 2]
noise_figure_db = 9
[[anchor]]
id = 7
position_m = [101, 99, 2]
[[tag]]
id = "cart"
path_m = [[10, 0, 1], [100, 0, 1], [100, 90, 1]]
speed_m_s = 100
"""


@pytest.fixture
def read(tmp_path):
    def run(text=SITE, encoding="utf-8"):
        (tmp_path / "site.toml").write_bytes(text.encode(encoding))
        return read_scenario(tmp_path / "site.toml")

    return run


def test_nodes_take_the_defaults_unless_they_set_their_own(read):
    site = read()
    assert [node.id for node in site.nodes] == ["west", "corner", "7", "cart"]
    assert [node.radio.noise_figure_db for node in site.nodes] == [4, 9, 4, 4]
    assert site.anchors[0].antenna_delay_s == pytest.approx(2e-9)


def test_a_tag_walks_its_path_and_stays_at_the_end(read):
    cart = read().tags[0]
    assert [cart.position_m(t) for t in (0, 1, 9)] == [(10, 0, 1), (100, 10, 1), (100, 90, 1)]


def test_the_map_ranks_anchors_in_sight_before_nearer_ones_round_a_corner(read):
    ranked = AnchorMap(read()).ranked
    assert [ranked((10, 0, 1))[:2], ranked((100, 20, 1))[:2]] == [(0, 1), (1, 2)]
    assert ranked((70, 0, 1))[:2] == (1, 0)


def test_the_budget_knows_a_blocked_link(read):
    site = read()
    clear, blocked = (
        site.link_budget(site.anchors[0], site.tags[0], place)
        for place in ((90, 0, 1), (100, 20, 1))
    )
    assert (clear.is_clear, blocked.is_clear) == (True, False)
    assert blocked.snr_db < clear.snr_db - 15
    assert clear.excess_m < 1e-6 < 10 < blocked.excess_m


def test_a_file_from_windows_reads_the_same(read):
    assert read(SITE.replace("\n", "\r\n"), "utf-16") == read()


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("version = 1", "version = 3", "version is 3"),
        ("duration_s = 2", "duration_s = nan", "duration_s"),
        ("duration_s", "duraton_s", "did you mean duration_s"),
        ("code = 9", "code = 4\nprf = 64", "phy is impossible"),
        ("width_m = 4", "width_m = -4", "tunnel.width_m"),
        ("[100, 0], [100, 100]", "[100, 0], [0, 1]", "tunnel.centre_line_m turns too tightly"),
        ("[100, 0], [100, 100]", "[100], [100, 100]", r"tunnel.centre_line_m\[2\]"),
        ("[100, 100]]", "[100, 5e6]]", "exceed the limits"),
        ("[100, 100]]", "[100, 100, -9]]", "tunnel.centre_line_m gives the floor's z at some"),
        ("[100, 100]]", "[100, 100, -200]]\nfloor_m = 0", "climbs more steeply"),
        ("[100, 100]]", "[100, 100, -9]]\nfloor_m = 0", r"anchor\[3\].position_m is not wholly"),
        ("[99, -1, 2]", "[99, -3, 2]", r"anchor\[2\].position_m is not wholly inside"),
        ("[99, -1, 2]", "[99, -1, 3.5]", r"anchor\[2\].position_m is not wholly inside"),
        ("[100, 0, 1], [100, 90", "[100, 90", r"tag\[1\].path_m is not wholly inside"),
        ('"corner"', '"west"', r"anchor\[2\].id 'west' is already"),
        ('"corner"', '" "', r"anchor\[2\].id is empty"),
        ("[radio]", "[locator]\nheight_m = 15\n[radio]", "locator.height_m must be from 0 to 3"),
        ("[radio]", "[locator]\nheight_m = -1\n[radio]", "locator.height_m must be from 0 to 3"),
        ("[99, -1, 2]", "99", r"anchor\[2\].position_m must be a list"),
        ("anchors_per_round = 2", "anchors_per_round = 0", "must be at least 1, not 0"),
        ("speed_m_s = 100", "", r"tag\[1\].speed_m_s is missing"),
        ("anchors_per_round = 2", "interval_s = 0.01", "schedule.interval_s is shorter"),
        ("[radio]", '[channel]\nmodel = "cm1"\n[radio]', "channel.model"),
        ("[radio]", "[channel.path_loss]\nexponent = 2\n[radio]", "channel.path_loss.at_1m_db"),
    ],
)
def test_an_error_names_the_key(read, old, new, named):
    with pytest.raises(InputError, match=f"site.toml: .*{named}"):
        read(SITE.replace(old, new))


def test_the_mine_is_long_and_bends():
    mine = read_scenario(ROOT / "apps/scenarios/mine_tunnel.toml")
    first, last = (mine.anchors[end].position_m() for end in (0, -1))
    assert not mine.environment.is_clear(first, last)
    assert len(mine.anchors) >= 8
    assert sorted(tag.speed_m_s > 0 for tag in mine.tags) == [False, True, True]


def test_a_thousand_anchors_and_ten_thousand_tags_on_named_levels(read):
    text = """
    schedule = { interval_s = 100 }
    [tunnel]
    name = "upper"
    centre_line_m = [[0, 0], [5000, 0]]
    width_m = 4
    height_m = 3
    drift = [{ name = "lower", floor_m = -30, centre_line_m = [[0, 0], [5000, 0]] }]
    """
    for kind, count in (("anchor", 1000), ("tag", 10_000)):
        for i in range(count):
            place_m = [1 + i * 4990 / count, 1, 2 - i % 2 * 30]
            text += f'[[{kind}]]\nid = "{kind}{i}"\nposition_m = {place_m}\n'
    site = read(text)
    assert (len(site.nodes), site.schedule.anchors_per_round) == (11_000, 8)
    assert [passage.name for passage in site.environment.tunnel.passages] == ["upper", "lower"]
