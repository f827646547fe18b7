import pytest

import harzoo
from harzoo.errors import DataError, ModelError, OptionError, OutputError


def test_a_file_keeps_its_name_in_an_error(tmp_path):
    with pytest.raises(DataError, match=r"walk --final copy\.csv"):
        harzoo.load_data(tmp_path / "walk --final copy.csv")


def test_the_command_line_is_told_of_flags(cli):
    assert "--max-gap must be" in cli("inspect", "watch", "--max-gap", -1).stderr


def test_a_program_can_tell_errors_apart(tmp_path):
    (tmp_path / "taken").write_text("no recording")
    for kind, call in {
        DataError: lambda: harzoo.load_data(tmp_path / "nowhere"),
        OptionError: lambda: harzoo.load_data(tmp_path, rate=-1),
        ModelError: lambda: harzoo.TFLiteModel(tmp_path / "taken"),
        OutputError: lambda: harzoo.train(out=tmp_path / "taken"),
    }.items():
        with pytest.raises(harzoo.HarzooError) as raised:
            call()
        assert raised.type is kind
