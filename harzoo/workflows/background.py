"""Work that NumPy and scikit-learn do while the network trains. All three free Python's lock."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

Result = TypeVar("Result")


def in_background(work: Callable[[], Result], after: Future[Any] | None = None) -> Future[Result]:
    """Unlike an executor's, this thread does not hold up a run that is interrupted or fails."""
    outcome: Future[Result] = Future()

    def run() -> None:
        wait([after] if after else [])
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome
