import errno
from pathlib import Path

import pytest

import harzoo
from harzoo.deploy import site
from harzoo.errors import OutputError


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    return {
        name: harzoo.export(name, platform="web", out=folder / f"{name}.tflite").tflite.path
        for name in ("pocket_locomotion", "watch_shoulder")
    }


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_full_disk_leaves_the_earlier_page_whole(models, tmp_path, monkeypatch):
    site.write_app(tmp_path, models["watch_shoulder"])
    before, write = contents(tmp_path), Path.write_bytes

    def fill_up(path, content):
        if path.suffix == ".tflite":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OutputError, match="No space"):
        site.write_app(tmp_path, models["pocket_locomotion"])
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_recorder_takes_away_the_earlier_page_s_model_and_library(models, tmp_path):
    library = dict.fromkeys(site._LITERT_PLACES, Path(__file__))
    site.write_app(tmp_path, models["watch_shoulder"], litert=library)
    harzoo.record(tmp_path, overwrite=True)
    assert not (tmp_path / "model.tflite").exists() and not (tmp_path / "litert").exists()
    (tmp_path / "model.tflite").write_text("mine")
    harzoo.record(tmp_path, overwrite=True)
    assert (tmp_path / "model.tflite").read_text() == "mine"


@pytest.mark.slow
def test_a_preset_s_page_says_how_to_carry_it_and_what_a_table_counts_as(tmp_path):
    page = harzoo.export("pocket_locomotion", web=tmp_path).page.read_text(encoding="utf-8")
    assert "front trouser pocket" in page and "on a table" not in page
    exported = harzoo.export("pocket_locomotion", web=tmp_path, overwrite=True, unknown=False)
    assert "on a table also counts as &#34;sitting" in exported.page.read_text(encoding="utf-8")
    assert 'on a table also counts as "sitting"' in exported.warnings[-1]
