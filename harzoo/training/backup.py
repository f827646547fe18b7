"""A long training's state on disk, from which the same command goes on after a kill."""

import hashlib
import json
import shutil
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import keras
import numpy as np

from harzoo.errors import OutputError
from harzoo.files import whole_file

EVERY_SECONDS = 60.0

History = dict[str, list[float]]


class Backup(keras.callbacks.BackupAndRestore):
    """Keras's backup, at most once a minute, with the history and the best weights so far.

    It stays after the training, until `discard`, so that a run which cannot be written is not lost.

    Args:
        identity: All that the training depends on. It names this training's own folder.
        history: Is filled from the backup, and saved with it.
        stopper: The early stopping, if there is any, which must come earlier in the callbacks.
    """

    def __init__(
        self,
        folder: Path,
        identity: object,
        history: History,
        stopper: keras.callbacks.EarlyStopping | None,
    ) -> None:
        versions = [version(name) for name in ("harzoo", "tensorflow", "keras")]
        self.path = folder / hashlib.sha256(repr((identity, versions)).encode()).hexdigest()[:24]
        super().__init__(str(self.path), double_checkpoint=True, delete_checkpoint=False)
        self._history, self._stopper = history, stopper
        self._progress = self.path / "progress.npz"

    def on_train_begin(self, logs: Any = None) -> None:
        self._saved_at, self._has_trained = time.monotonic(), False
        try:
            with np.load(self._progress, allow_pickle=False) as file:
                progress = json.loads(file["progress"].item())
                best_weights = [file[f"arr_{number}"] for number in range(len(file) - 1)]
            super().on_train_begin(logs)
        except (OSError, BadZipFile):
            return  # Without a whole backup, the training starts from its beginning.
        self._history.update(progress["history"])
        if self._stopper is not None:
            self._stopper.best, self._stopper.wait = progress["best"], progress["wait"]
            self._stopper.best_weights = best_weights

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self._has_trained = True
        if time.monotonic() - self._saved_at >= EVERY_SECONDS:
            self._save(epoch)

    def on_train_end(self, logs: Any = None) -> None:
        if self._has_trained and self._progress.exists():
            self._save(self.params["epochs"] - 1)

    def _save(self, epoch: int) -> None:
        progress: dict[str, Any] = {"history": self._history}
        best_weights = []
        if self._stopper is not None:
            progress |= {"best": float(self._stopper.best), "wait": self._stopper.wait}
            best_weights = self._stopper.best_weights
        with suppress(OSError, OutputError):  # A full disk need not end the training.
            super().on_epoch_end(epoch)
            with whole_file(self._progress) as temporary:
                np.savez(temporary, *best_weights, progress=json.dumps(progress))
        self._saved_at = time.monotonic()

    def discard(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        with suppress(OSError):
            self.path.parent.rmdir()
