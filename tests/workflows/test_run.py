"""Opening a run folder, on a copy of a frozen one."""

import json
import shutil
from pathlib import Path

import pytest

import harzoo
from harzoo.errors import ModelError

KEYS = "command data data.source data.options data.fingerprint signal signal.channels model"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    frozen = Path(__file__).parents[1] / "stored" / "lineage1"
    monkeypatch.chdir(shutil.copytree(frozen, tmp_path / "copy"))
    return Path("run")


def edit_config(folder, change):
    config = json.loads((folder / "config.json").read_text())
    change(config)
    (folder / "config.json").write_text(json.dumps(config))


@pytest.mark.parametrize("key", [*KEYS.split(), "model.name", "model.recipe", "windows.test"])
@pytest.mark.parametrize("value", ["absent", 7, [None]])
def test_a_damaged_config_gets_one_error_that_names_the_key(folder, key, value):
    parent, _, name = key.rpartition(".")

    def damage(config):
        holder = config[parent] if parent else config
        holder.pop(name) if value == "absent" else holder.update({name: value})

    edit_config(folder, damage)
    with pytest.raises(ModelError, match=rf"config.json is damaged: .*`{parent or name}"):
        harzoo.open_run(folder)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda config: config["model"]["recipe"].update(epochs="many"), "`epochs` must be"),
        (lambda config: config["data"]["options"].update(rate=-1), "data.options"),
        (lambda config: config["windows"].update(test="all"), "windows.test"),
        (lambda config: config.update(format=2), "newer harzoo"),
    ],
)
def test_a_wrong_entry_in_the_config_gets_one_error(folder, damage, message):
    edit_config(folder, damage)
    with pytest.raises(ModelError, match=message):
        harzoo.open_run(folder)


def test_a_run_opens_after_a_recipe_field_and_a_data_option_are_removed(folder):
    expected = harzoo.open_run(folder).config
    edit_config(folder, lambda config: config["model"]["recipe"].update(removed_field=1))
    edit_config(folder, lambda config: config["data"]["options"].update(removed_option="red"))
    run = harzoo.open_run(folder)
    assert run.config == expected
    assert set(run.split_windows()[1].subject) == {"bob"}


def test_an_earlier_run_says_what_it_held_out(folder):
    assert harzoo.open_run(folder).metrics["held_out_by"] == "subject"
