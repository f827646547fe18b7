"""The command line among other processes: pipes and signals."""

import io
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from harzoo_cli.main import main

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.mark.parametrize(("encoding", "command"), [("cp932", "list"), ("cp1252", "inspect")])
def test_redirected_output_survives_the_locales_encoding(tmp_path, monkeypatch, encoding, command):
    values = np.random.default_rng(0).normal([0, 0, 9.8], 0.5, (400, 3))
    table = pd.DataFrame(values, columns=["acc_x", "acc_y", "acc_z"])
    table.assign(time=np.arange(400) / 50, label="走る").to_csv(tmp_path / "a.csv", index=False)
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "argv", ["harzoo", command, *[str(tmp_path)] * (command != "list")])
    with pytest.raises(SystemExit, match="0"):
        main()
    stream.seek(0)
    assert ("pamap2" if command == "list" else "\\u8d70\\u308b") in stream.read()


def started(program, **options):
    return subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, **options)


@posix
def test_a_hangup_leaves_no_temporary_file(tmp_path):
    program = """
import signal, sys, time
from harzoo.data.storage import allocate
from harzoo.files import whole_folder
from harzoo_cli.main import app, main

@app.command()
def wait():
    with whole_folder("run"):
        windows = allocate((8, 8, 8))
        print(flush=True)
        time.sleep(60)

signal.signal(signal.SIGHUP, signal.SIG_DFL)
sys.argv = ["harzoo", "wait"]
main()
"""
    variables = os.environ | {"TMPDIR": str(tmp_path), "HARZOO_MEMORY_MB": "0"}
    with started(program, cwd=tmp_path, env=variables) as process:
        process.stdout.readline()
        assert {".windows", ".partial"} <= {path.suffix for path in tmp_path.rglob("*")}
        process.send_signal(signal.SIGHUP)
    assert not list(tmp_path.iterdir())
