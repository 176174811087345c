"""A file is replaced whole, and stays what it was: a link, private, or a pipe."""

import errno
import os
import stat
import sys
from unittest import mock

import pytest

from peanopt._core.files import write_whole

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs links and named pipes")


def test_a_link_and_the_permissions_stay(tmp_path):
    (target := tmp_path / "target").write_text("a longer text")
    target.chmod(0o640)
    (link := tmp_path / "link").symlink_to(target)
    write_whole(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o640
    assert sorted(os.listdir(tmp_path)) == ["link", "target"]


def test_a_pipe_and_an_open_file_are_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_whole(pipe, b"new")
        assert reader.read() == b"new"
    with open(tmp_path / "held", "w+b") as held:
        write_whole(f"/dev/fd/{held.fileno()}", b"new")
        assert os.pread(held.fileno(), 9, 0) == b"new"


@pytest.mark.parametrize(("call", "number"), [("replace", errno.ENOSYS), ("fsync", errno.EINVAL)])
def test_a_file_system_that_cannot_rename_or_sync_is_written_to(tmp_path, call, number):
    with mock.patch.object(os, call, side_effect=OSError(number, os.strerror(number))):
        write_whole(tmp_path / "trials.csv", b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"new"]


def test_an_error_names_the_users_file(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        write_whole(tmp_path / "absent" / "trials.csv", b"")
    assert caught.value.filename == str(tmp_path / "absent" / "trials.csv")
