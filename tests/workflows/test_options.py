import shlex
from dataclasses import fields

import pytest

import harzoo
from harzoo.errors import OptionError
from harzoo.workflows.options import SavingOptions, command_line


@pytest.mark.parametrize("name", ["train", "evaluate", "benchmark", "tune"])
def test_the_commands_have_the_shared_flags(name, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    words = cli(name, "--help").stdout.split()
    assert {"--time-warp", "--no-class-weights", "--device", "--mixed-precision"} <= set(words)
    assert ("--test-subject" in words) == (name in ("train", "tune"))
    assert "--no-overwrite" not in words


def test_the_docstring_of_train_names_every_option():
    assert [f.name for f in fields(SavingOptions) if f"`{f.name}" not in harzoo.train.__doc__] == []


def test_a_misspelt_option_is_refused_with_the_right_name():
    with pytest.raises(OptionError, match="Did you mean `epochs`"):
        harzoo.train(epoch=3)


def test_one_test_subject_is_not_split_into_its_letters():
    assert SavingOptions(test_subjects="12").test_subjects == ("12",)


def test_the_repeated_command_gives_the_function_the_same_options(cli, monkeypatch):
    changes = {
        "noise": 0.0,
        "class_weights": False,
        "devices": ["CPU:0", "CPU:1"],
        "mixed_precision": True,
        "test_subjects": ["4"],
        "unknown": False,
        "seed": 7,
    }
    received = {}

    def train(_, **options):
        received.update(options)
        raise harzoo.HarzooError("enough")

    monkeypatch.setattr("harzoo.train", train)
    flags = SavingOptions(**changes, overwrite=True).flags()
    cli(*shlex.split(command_line(["train"], flags))[1:])
    shared = {f.name: received[f.name] for f in fields(SavingOptions) if f.name in received}
    assert SavingOptions(**shared) == SavingOptions(**changes, verbose=True)
