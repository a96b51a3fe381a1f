import errno
import os

import pytest
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.io.output import check_output, open_output


def test_a_file_appears_only_when_it_is_whole(tmp_path):
    with open_output(tmp_path / "a", force=False) as file:
        file.write("é")
        assert not (tmp_path / "a").exists()
    assert os.listdir(tmp_path) == ["a"]
    assert (tmp_path / "a").read_bytes() == "é".encode()


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "full")])
def test_a_fault_keeps_the_old_file_and_leaves_no_other(tmp_path, fault):
    (tmp_path / "a").write_text("old")
    with pytest.raises(type(fault)), open_output(tmp_path / "a", force=True) as file:
        file.write("new")
        raise fault
    assert os.listdir(tmp_path) == ["a"]
    assert (tmp_path / "a").read_text() == "old"


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="--force"), open_output(tmp_path / "a", force=False):
        (tmp_path / "a").write_text("theirs")
    assert (tmp_path / "a").read_text() == "theirs"


def test_force_writes_through_a_link(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "link").symlink_to("a")
    with open_output(tmp_path / "link", force=True) as file:
        file.write("new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "a").read_text() == "new"


def test_a_named_pipe_needs_no_force_and_stays_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with open_output(tmp_path / "pipe", force=False, binary=True) as file:
        file.write(b"x")
    assert os.read(reader, 9) == b"x"
    os.close(reader)
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize(("name", "cause"), [(".", "is a folder"), ("no/a", "does not exist")])
def test_an_impossible_place_is_refused_early(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name, force=True)
