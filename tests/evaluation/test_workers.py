import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

from harzoo.data.storage import allocate
from harzoo.errors import OptionError
from harzoo.evaluation.workers import WorkerDiedError, dask_workers, local_workers

pytestmark = pytest.mark.slow


@pytest.fixture
def light_tensorflow(tmp_path, monkeypatch):
    """Spares each worker the import of TensorFlow. This process keeps the real one."""
    (tmp_path / "modules").mkdir()
    (tmp_path / "modules" / "tensorflow.py").write_text(
        "import os; from logging import getLogger as get_logger; os.write(2, b'noise')"
    )
    monkeypatch.syspath_prepend(tmp_path / "modules")
    return tmp_path / "modules"


def results_of(workers, function, tasks):
    return dict(workers.run(function, partial(next, iter(tasks), None)))


@pytest.mark.usefixtures("light_tensorflow")
def test_a_death_costs_only_the_task_that_causes_it(tmp_path, capfd):
    def work(folder, fault):
        if fault == "always" or (fault == "once" and not (folder / "died").exists()):
            (folder / "died").touch()
            os._exit(1)
        return fault

    with local_workers(tmp_path, 2) as workers:
        first = results_of(workers, work, [("once",), ("never",)])
        second = results_of(workers, work, [("always",), ("never",), ("later",)])
    assert first == {("once",): "once", ("never",): "never"}
    assert isinstance(second.pop(("always",)), WorkerDiedError)
    assert list(second.values()) in (["never", "later"], ["later", "never"])
    assert capfd.readouterr() == ("", "")


@pytest.mark.usefixtures("light_tensorflow")
def test_workers_map_the_data_and_are_replaced_in_time(monkeypatch):
    monkeypatch.setenv("HARZOO_MEMORY_MB", "0")
    on_disk = allocate((4, 4, 4))
    on_disk[:] = 2

    def work(arrays, _):
        return os.getpid(), [(float(x.sum()), x.filename) for x in arrays]

    with local_workers([on_disk, np.ones(2**18)], 1, tasks_each=2) as workers:
        results = list(results_of(workers, work, [(n,) for n in range(3)]).values())
    first, second, third = (pid for pid, _ in results)
    assert first == second != third
    assert not any(map(psutil.pid_exists, (first, third)))
    (disk_sum, disk_file), (memory_sum, memory_file) = results[-1][1]
    assert (disk_sum, disk_file, memory_sum) == (128, on_disk.filename, 2**18)
    assert not Path(memory_file).exists()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["kill", "Ctrl-C"])
def test_workers_end_and_tidy_up_with_their_parent(light_tensorflow, tmp_path, stop):
    program = """
import contextlib, os, signal, time
from harzoo.evaluation.workers import local_workers

def work(_):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(120)

signal.signal(signal.SIGINT, signal.default_int_handler)
with contextlib.suppress(KeyboardInterrupt), local_workers(None, 2) as workers:
    list(workers.run(work, tuple))
"""
    with subprocess.Popen(
        [sys.executable, "-c", program],
        cwd=light_tensorflow,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        workers = [psutil.Process(int(process.stdout.readline())) for _ in range(2)]
        assert list(tmp_path.glob("harzoo-*"))
        if stop == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        # The pipes end when the last worker lets go of them.
        _, stderr = process.communicate(timeout=30)
    assert stop == "kill" or stderr == b""
    assert all(not one.is_running() or one.status() == psutil.STATUS_ZOMBIE for one in workers)
    assert not list(tmp_path.glob("harzoo-*"))


def test_a_cluster_without_a_scheduler_is_refused():
    pytest.importorskip("distributed")
    with (
        pytest.raises(OptionError, match="No Dask scheduler"),
        dask_workers(None, "no://127.0.0.1"),
    ):
        pass
