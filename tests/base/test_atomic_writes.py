"""A file is replaced whole or not at all, is on disk first, and keeps its permissions."""

import errno
import os
import stat

import pytest

from optholdout._base.storage import replacing, save_json, write_text

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes and links")


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def contents(folder):
    return {path.name: path.read_text("utf-8") for path in folder.iterdir()}


@pytest.fixture
def target(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text("old")
    return path


@pytest.fixture
def umask_022():
    before = os.umask(0o022)
    yield
    os.umask(before)


def test_a_reader_sees_the_old_file_until_the_new_one_is_whole(target):
    with replacing(target) as temporary:
        temporary.write_text("new")
        assert target.read_text() == "old"
        # A rename is atomic only within one file system.
        assert temporary.is_relative_to(target.parent)
    assert contents(target.parent) == {"people.csv": "new"}


@pytest.mark.parametrize(
    "write", [write_text, lambda path, text: save_json(path, "plan", 1, {"text": text})]
)
def test_the_whole_new_file_is_on_disk_before_it_takes_the_name(target, monkeypatch, write):
    synced, fsync = [], os.fsync

    def watched(descriptor):
        fsync(descriptor)
        file = os.fstat(descriptor)
        synced.append((file.st_ino, file.st_size, target.read_text()))

    monkeypatch.setattr(os, "fsync", watched)
    write(target, "newer")
    assert (target.stat().st_ino, target.stat().st_size, "old") in synced


def test_a_disk_that_turns_out_to_be_full_leaves_the_old_file(target, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space left"):
        write_text(target, "new")
    assert contents(target.parent) == {"people.csv": "old"}


@pytest.mark.parametrize("name", ["people.csv", "another.csv"])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_unfinished_write_leaves_no_trace(target, name, error):
    with pytest.raises(error), replacing(target.with_name(name)) as temporary:
        temporary.write_text("half")
        raise error
    assert contents(target.parent) == {"people.csv": "old"}


def test_overlapping_writers_do_not_share_a_file(target):
    with replacing(target) as slow:
        slow.write_text("slow")
        write_text(target, "quick")
        assert target.read_text() == "quick"
    assert contents(target.parent) == {"people.csv": "slow"}


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664], ids=oct)
def test_the_old_mode_is_kept_and_nobody_else_can_read_meanwhile(target, umask_022, mode):
    target.chmod(mode)
    with replacing(target) as temporary:
        temporary.write_text("new")
        assert mode_of(temporary) & ~mode == 0
    assert mode_of(target) == mode


@posix_only
def test_a_new_file_gets_the_usual_mode(tmp_path, umask_022):
    write_text(tmp_path / "new.csv", "new")
    assert mode_of(tmp_path / "new.csv") == 0o644


@posix_only
def test_a_link_stays_a_link_to_the_new_content(target):
    link = target.with_name("latest.csv")
    link.symlink_to(target)
    write_text(link, "café")
    assert link.is_symlink() and target.read_bytes() == "café".encode()
