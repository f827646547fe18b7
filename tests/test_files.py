import errno
import shutil
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest

from harzoo import files
from harzoo.errors import OutputError

FULL = OSError(errno.ENOSPC, "No space left on device")


def tree(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_text()
        for path in folder.rglob("*")
    }


@pytest.fixture
def volume(tmp_path, monkeypatch):
    """A mount point with an earlier output: nothing can be renamed into it from outside."""
    folder, replace = tmp_path / "volume", Path.replace
    folder.mkdir()
    for name in ("record", "model", "model_int8", "notes"):
        (folder / name).write_text("old")

    def guarded(source, target):
        if folder not in source.parents:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", guarded)
    return folder


def write_output(path, error=None):
    with files.whole_folder(path, record="record", stale=["model_*"]) as folder:
        (folder / "part").mkdir()
        for name in ("record", "model", "part/scores"):
            (folder / name).write_text("new")
        if error:
            raise error


def test_an_output_replaces_the_earlier_one_and_keeps_other_files(volume):
    write_output(volume)
    written = dict.fromkeys(["record", "model", "part/scores"], "new")
    assert tree(volume) == {**written, "part": False, "notes": "old"}


def test_a_failed_write_changes_nothing(volume):
    before = tree(volume.parent)
    for path in (volume, volume / "new"):
        with pytest.raises(OutputError, match=r"No space.*TMPDIR"):
            write_output(path, FULL)
    assert tree(volume.parent) == before


def test_a_folder_has_no_record_while_its_files_are_mixed(volume, monkeypatch):
    replace, had_record = Path.replace, []

    def watched(source, target):
        had_record.append((volume / "record").exists())
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    write_output(volume)
    assert had_record == [False] * 3


def test_no_file_is_replaced_until_all_are_written(tmp_path):
    paths = [tmp_path / "page", tmp_path / "model"]
    paths[0].write_text("old")
    with pytest.raises(OutputError, match="No space"), files.whole_files(paths) as (page, _):
        page.write_text("new")
        raise FULL
    assert tree(tmp_path) == {"page": "old"}


def test_ctrl_c_waits_for_the_end_of_an_uninterrupted_block():
    steps, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), files.uninterrupted():
        signal.raise_signal(signal.SIGINT)
        steps.append("finished")
    assert steps == ["finished"]
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize(
    ("full", "remedy"), [("scratch", "set TMPDIR"), ("disk", "choose another")]
)
def test_the_disk_that_is_full_is_named_before_any_work(tmp_path, monkeypatch, full, remedy):
    for name in ("scratch", "disk"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    monkeypatch.setattr(
        shutil, "disk_usage", lambda path: SimpleNamespace(free=10**9 * (path.name != full))
    )
    with pytest.raises(OutputError, match=remedy):
        files.check_writable(tmp_path / "disk" / "run", "--out")
