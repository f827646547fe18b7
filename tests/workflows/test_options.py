import inspect

import pytest

import harzoo
from harzoo.workflows.experiment import command_line
from harzoo.workflows.options import SavingOptions, as_flags, defined_in

FIRST_RELEASE = {
    **dict.fromkeys(["out", "epochs", "noise", "rotation", "scaling", "time_warp"]),
    **dict.fromkeys(["class_weights", "tensorboard"]),
    **dict.fromkeys(["overwrite", "allow_untrained_classes", "mixed_precision", "verbose"], False),
    "data": "watch",
    "seed": 0,
    "devices": (),
}


@pytest.mark.parametrize("name", ["train", "evaluate", "tune"])
def test_signatures_and_flags_spell_out_the_shared_options(name, cli, monkeypatch):
    parameters = inspect.signature(getattr(harzoo, name)).parameters
    assert {option: parameters[option].default for option in FIRST_RELEASE} == FIRST_RELEASE
    assert ("test_subjects" in parameters) == (name != "evaluate")
    monkeypatch.setenv("COLUMNS", "200")
    words = cli(name, "--help").stdout.split()
    assert {"--time-warp", "--no-class-weights", "--device", "--mixed-precision"} <= set(words)
    assert "--no-overwrite" not in words


def test_the_repeated_command_gives_the_function_the_same_options(cli, monkeypatch):
    defaults = {name: option.default for name, (_, option) in defined_in(SavingOptions).items()}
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
    flags = as_flags(defaults | changes | {"overwrite": True}, SavingOptions)
    cli(*command_line(["train"], flags).split()[1:])
    assert {name: received.get(name, defaults[name]) for name in defaults} == (
        defaults | changes | {"verbose": True}
    )
