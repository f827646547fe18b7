"""Running folds and trials side by side: in processes on this machine, or on a Dask cluster.

A task gets one thread wherever it runs. Sums then come in one order, so results do not depend on
the number of workers, and a small network is fastest that way.
"""

import io
import mmap
import os
import pickle
import shutil
import signal
import tempfile
import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import joblib
import numpy as np
import psutil
from joblib.externals.loky import ProcessPoolExecutor

from harzoo import host
from harzoo.errors import HarzooError, OptionError
from harzoo.files import cannot_write
from harzoo.lazy import tf
from harzoo.seeding import pause_other_threads
from harzoo.training.devices import Hardware, has_gpu, is_single_threaded, use_one_thread

Result = TypeVar("Result")
# The arguments that follow the shared data in a call.
Task = tuple[Any, ...]

# Each job holds its own TensorFlow and training windows, about 1 GB.
_MOST_DEFAULT_JOBS = 4
_LEAST_MAPPED_BYTES = 2**20
_THREAD_VARIABLES = (
    "TF_NUM_INTRAOP_THREADS",
    "TF_NUM_INTEROP_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)

_worker_number: int | None = None
# A Dask worker may have several threads, and thread limits and Keras's settings are global.
_one_at_a_time = threading.Lock()


class WorkerDiedError(HarzooError):
    """Every worker that took a task died on it."""


def share_hardware(hardware: Hardware) -> Hardware:
    """This process's part of it: one device, if it is among several workers on this machine."""
    return hardware if _worker_number is None else hardware.for_worker(_worker_number)


class Workers(ABC):
    """Workers that all hold the same shared data."""

    _deaths: type[Exception]

    @abstractmethod
    def _has_room(self, running: int) -> bool: ...

    @abstractmethod
    def _submit(self, function: Callable[..., Any], task: Task) -> futures.Future[Any]: ...

    def run(
        self, function: Callable[..., Result], next_task: Callable[[], Task | None]
    ) -> Iterator[tuple[Task, Result | WorkerDiedError]]:
        """Yields each task with `function(shared, *task)`, in the order in which they finish.

        `next_task` is asked whenever a worker is free, so a task may depend on earlier results.
        A task whose worker dies is given to one more.
        """
        running: dict[futures.Future[Any], Task] = {}
        retried = set()
        while True:
            while self._has_room(len(running)) and (task := next_task()) is not None:
                running[self._submit(function, task)] = task
            if not running:
                return
            done = futures.wait(running, return_when=futures.FIRST_COMPLETED).done.pop()
            task = running.pop(done)
            if done.cancelled():
                raise HarzooError("The scheduler has gone. The same command goes on from here.")
            if not isinstance(done.exception(), self._deaths):
                yield task, done.result()
            elif done in retried:
                yield task, WorkerDiedError("Its workers died, most likely for lack of memory.")
            else:
                again = self._submit(function, task)
                running[again] = task
                retried.add(again)


class _MappingPickler(cloudpickle.Pickler):
    """Leaves large arrays in files, which all the workers of a machine map onto one memory."""

    def __init__(self, stream: io.BytesIO, folder: Path) -> None:
        super().__init__(stream)
        self._folder = folder

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.memmap) and isinstance(value.base, mmap.mmap):
            return np.memmap, (value.filename, value.dtype, "r", value.offset, value.shape)
        is_large = isinstance(value, np.ndarray) and value.nbytes >= _LEAST_MAPPED_BYTES
        if is_large and not value.dtype.hasobject:
            with tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as file:
                np.save(file, value)
            return np.load, (file.name, "r")
        return super().reducer_override(value)


def _exit_with_parent(parent: int, folder: Path) -> None:
    """Nothing else ends a worker whose parent was killed, or removes its copy of the data."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _start_process(number: int | None, parent: int, folder: Path) -> None:
    global _worker_number
    _worker_number, host.is_ours = number, True
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # At Ctrl-C, the parent ends its workers.
    threading.Thread(target=_exit_with_parent, args=(parent, folder), daemon=True).start()
    with host.quiet():
        import_module("tensorflow").get_logger().setLevel("ERROR")


def _call_in_process(function: Callable[..., Result], shared: bytes, task: Task) -> Result:
    return function(pickle.loads(shared), *task)


class _Process:
    """One worker. It has a pool to itself, so that its death costs no other worker its task."""

    def __init__(self, number: int | None, folder: Path, one_thread: bool) -> None:
        environment = dict.fromkeys(_THREAD_VARIABLES, "1") if one_thread else {}
        environment["TMPDIR"] = str(folder)  # A worker that is killed cannot tidy up.
        self.pool = ProcessPoolExecutor(
            1, initializer=_start_process, initargs=(number, os.getpid(), folder), env=environment
        )
        self.tasks: list[futures.Future[Any]] = []

    def is_busy(self) -> bool:
        return not all(task.done() for task in self.tasks)

    def has_died(self) -> bool:
        return any(isinstance(task.exception(), futures.BrokenExecutor) for task in self.tasks)


class _LocalWorkers(Workers):
    _deaths = futures.BrokenExecutor

    def __init__(
        self, shared: Any, folder: Path, count: int, tasks_each: int | None, one_thread: bool
    ) -> None:
        self._folder, self._count = folder, count
        self._tasks_each, self._one_thread = tasks_each, one_thread
        self._processes: dict[int, _Process] = {}
        stream = io.BytesIO()
        try:
            _MappingPickler(stream, folder).dump(shared)
        except OSError as error:
            raise cannot_write(folder, error) from error
        self._shared = stream.getvalue()

    def _has_room(self, running: int) -> bool:
        return running < self._count

    def _free_process(self) -> _Process:
        busy = [number for number, process in self._processes.items() if process.is_busy()]
        number = min(set(range(self._count)) - set(busy))
        process = self._processes.get(number)
        if process and (process.has_died() or len(process.tasks) == self._tasks_each):
            process.pool.shutdown(kill_workers=True)
            process = None
        if process is None:
            process = _Process(number if self._count > 1 else None, self._folder, self._one_thread)
            self._processes[number] = process
        return process

    def _submit(self, function: Callable[..., Any], task: Task) -> futures.Future[Any]:
        process = self._free_process()
        process.tasks.append(process.pool.submit(_call_in_process, function, self._shared, task))
        return process.tasks[-1]

    def stop(self) -> None:
        for process in self._processes.values():
            process.pool.shutdown(kill_workers=True)


@contextmanager
def local_workers(
    shared: Any, count: int, *, tasks_each: int | None = None, one_thread: bool = True
) -> Iterator[Workers]:
    """Processes that start when they are first needed, and are replaced after `tasks_each`."""
    with tempfile.TemporaryDirectory(prefix="harzoo-", ignore_cleanup_errors=True) as folder:
        workers = _LocalWorkers(shared, Path(folder), count, tasks_each, one_thread)
        try:
            yield workers
        finally:
            workers.stop()


def _identity(value: Result) -> Result:
    return value


@contextmanager
def _pause_event_loop(loop: Any) -> Iterator[None]:
    """A Dask worker's heartbeat draws random numbers, which would change a seeded model."""
    paused, finished = threading.Event(), threading.Event()

    def wait() -> None:
        paused.set()
        finished.wait()

    loop.add_callback(wait)
    paused.wait()
    token = pause_other_threads.set(nullcontext)  # A build inside a build finds it paused.
    try:
        yield
    finally:
        pause_other_threads.reset(token)
        finished.set()


def _call_on_cluster(function: Callable[..., Result], task: Task, shared: Any) -> Result:
    with _one_at_a_time:
        use_one_thread()
        loop = import_module("distributed").get_worker().loop
        pause_other_threads.set(partial(_pause_event_loop, loop))
        return function(shared, *task)


class _DaskWorkers(Workers):
    def __init__(self, shared: Any, client: Any) -> None:
        self._deaths = import_module("distributed").KilledWorker
        self._client, self._executor = client, client.get_executor(pure=False)
        # As the result of a task, the data outlives a worker that dies. Scattered data would not.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._shared = client.submit(partial(_identity, shared), pure=False)

    def _has_room(self, running: int) -> bool:
        return running < max(1, sum(self._client.nthreads().values()))

    def _submit(self, function: Callable[..., Any], task: Task) -> futures.Future[Any]:
        return self._executor.submit(partial(_call_on_cluster, function, task), self._shared)


@contextmanager
def dask_workers(shared: Any, scheduler: str) -> Iterator[Workers]:
    """The workers of the cluster whose scheduler has this address."""
    try:
        from distributed import Client
    except ImportError as error:
        raise OptionError(
            "--scheduler needs Dask. Install harzoo with its `dask` extra."
        ) from error
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptionError(
            f"No Dask scheduler answers at {scheduler!r}. Start one with `dask scheduler`, and "
            "pass the address that it prints."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            raise OptionError(
                f"The scheduler at {scheduler} has no workers. Start some with `dask worker`."
            ) from error
        yield _DaskWorkers(shared, client)


def run_all(
    function: Callable[..., Result],
    shared: Any,
    tasks: Sequence[Task],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """Yields `function(shared, *task)` for each task, in the order in which they finish."""
    if not tasks:
        return
    if scheduler:
        opening = dask_workers(shared, scheduler)
    else:
        gpus = len(tf.config.get_visible_devices("GPU"))
        jobs = min(jobs or gpus or min(joblib.cpu_count(), _MOST_DEFAULT_JOBS), len(tasks))
        if jobs == 1 and (has_gpu() or is_single_threaded()):
            yield from (function(shared, *task) for task in tasks)
            return
        opening = local_workers(shared, jobs)
    with opening as workers:
        for _, result in workers.run(function, partial(next, iter(tasks), None)):
            if isinstance(result, WorkerDiedError):
                raise HarzooError(
                    "A worker process died, most likely for lack of memory. Finished folds are "
                    "kept: run the same command with fewer --jobs."
                )
            yield result
