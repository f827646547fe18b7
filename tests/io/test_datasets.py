import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import tensorflow_datasets as tfds

from harzoo import HarzooError
from harzoo.io.datasets import (
    dataset_names,
    dataset_rows,
    is_dataset,
    load_dataset,
    pin_dataset_version,
)


@pytest.mark.parametrize(
    "name", ["pamap2", "pamap2_windows", "pamap2/danhar", "watch/misspelt", "hapt:1.0.0"]
)
def test_names_of_datasets(name):
    assert is_dataset(name)


@pytest.mark.parametrize("name", ["mnist", "./watch", "watch/", "watch/a.csv", "", Path("watch")])
def test_paths_and_other_names_are_not_datasets(name):
    assert not is_dataset(name)


def test_rows_describe_the_default_config():
    rows = {row["name"]: row for row in dataset_rows()}
    assert list(rows) == dataset_names()
    numbers = [rows["opportunity"][key] for key in ("subjects", "classes", "channels", "rate")]
    assert numbers == [4, 18, 77, 30]
    assert (rows["watch"]["download"], rows["hapt"]["download"]) == (False, True)


def test_unknown_names_get_the_choices():
    with pytest.raises(HarzooError, match=r"Did you mean usc_had\? Choose from: .*daphnet"):
        load_dataset("USC-HAD")
    with pytest.raises(HarzooError, match=r"no config 'arm'\. Choose from: wrist, thigh"):
        load_dataset("utd_mhad/arm")
    with pytest.raises(HarzooError, match=r"no version 3\.0\.0\. Choose from: 2\.0\.0, 1\.0\.0"):
        load_dataset("mhealth:3.0.0")


def test_names_need_no_tfds_and_what_is_prepared_no_tensorflow():
    load_dataset("watch")
    program = """
import sys
from harzoo.io.datasets import dataset_names, dataset_rows, is_dataset, load_dataset
names = dataset_names()
assert is_dataset("watch") and "tensorflow_datasets" not in sys.modules
assert [row["name"] for row in dataset_rows()] == names
assert len(load_dataset("watch").windows) == 3605
assert not {"tensorflow", "keras", "scipy", "pandas"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_preparing_prints_nothing_and_gives_windows_in_order(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path))
    data = load_dataset("watch_windows/default", step=512)
    assert capsys.readouterr() == ("", "")
    assert (tmp_path / "watch_windows").is_dir()
    assert data.name == "watch"
    assert "Burns" in data.credit
    assert data.windows.trial[[0, -1]].tolist() == ["s1_abd_left", "s10_trap_right"]
    assert data.windows.start[:2].tolist() == [0, 512]


def test_a_run_on_opportunity_keeps_the_version_that_it_was_made_on():
    builder = tfds.builder_cls("opportunity_windows")
    signal = builder.signal_of(builder.builder_configs["gestures_113"])
    assert pin_dataset_version("opportunity/gestures_113", signal) == "opportunity/gestures_113"
    older = replace(signal, dataset_version="")
    assert (
        pin_dataset_version("opportunity/gestures_113", older) == "opportunity/gestures_113:1.0.0"
    )
    assert pin_dataset_version("opportunity/gestures", older) == "opportunity/gestures"
