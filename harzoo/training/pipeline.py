"""Training all that a saved model holds: the network, its detector and its event thresholds."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, TypeVar

import keras
import numpy as np
from numpy.typing import NDArray

from harzoo.applications.everyday import EVERYDAY
from harzoo.applications.fitting.orientation import choose_rotation
from harzoo.applications.lineage import lineage_of, set_lineage
from harzoo.applications.metadata import describe_training, set_metadata
from harzoo.applications.recipe import Recipe
from harzoo.applications.trained import Trained
from harzoo.data.lineage import Lineage
from harzoo.data.recording import Recording
from harzoo.data.splits import Grouping
from harzoo.data.windows import Windows
from harzoo.training.detector import Detector, set_detector
from harzoo.training.detector_fitting import fit_detector
from harzoo.training.event_examples import Reserve, set_aside
from harzoo.training.event_thresholds import Aim, Thresholds
from harzoo.training.few_examples import fit_on_encoder, settle_recipe
from harzoo.training.fit import Fitted, Fitter, OnEpoch
from harzoo.training.prediction import predictor
from harzoo.training.spec import ModelSpec

Result = TypeVar("Result")


@dataclass(frozen=True)
class TrainedModel:
    """A trained model, and what it learnt from.

    Attributes:
        network: The model with its history. Its rows index `windows`.
        windows: What the network was given, with any added windows of events.
        learnt_from: The original windows among those, less any that only chose the epoch.
        reserve: With events, how the data was divided between the network and the thresholds.
        thresholds: With events, their thresholds and any doubts about them.
    """

    network: Fitted
    windows: Windows
    learnt_from: Windows
    reserve: Reserve | None = None
    thresholds: Thresholds | None = None

    @property
    def model(self) -> keras.Model:
        return self.network.model

    @property
    def recipe(self) -> Recipe:
        """The recipe, with what the training data decided."""
        return self.network.choice.recipe


def run_in_background(work: Callable[[], Result]) -> Future[Result]:
    """For NumPy and scikit-learn, which free Python's lock and so can run beside TensorFlow.

    Unlike an executor's thread, this one does not hold up a run that is interrupted or fails.
    """
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def _start_detector(recipe: Recipe, windows: Windows, seed: int) -> Future[Detector | None]:
    """The detector needs no network, only the rotation that the training will also choose."""
    return run_in_background(
        lambda: fit_detector(windows, choose_rotation(recipe, windows).recipe, seed)
    )


def train_model(
    spec: ModelSpec,
    windows: Windows,
    rows: NDArray[np.int64] | None = None,
    *,
    fitter: Fitter | None = None,
    by: Grouping | None = None,
    seed: int = 0,
    weights: Trained | None = None,
    unknown: bool = False,
    aim: Aim | None = None,
    recordings: Sequence[Recording] = (),
    validation: Windows | None = None,
    on_epoch: OnEpoch | None = None,
) -> TrainedModel:
    """Trains a new model. Every command and `HARClassifier` train through this function.

    Args:
        rows: The training windows; by default all. The others only show which recordings must
            not be used whole.
        by: What the test set keeps apart. A recipe that stops early holds out the same, unless
            `validation` is given.
        weights: A trained model to start from.
        unknown: Also fit the detector with which the model answers "unknown".
        aim: Also choose thresholds for these events, on a part that the network does not learn.
        recordings: Those that `windows` were cut from, to find the events in.
    """
    given = windows if rows is None else windows.take(rows)
    training, reserve = given, None
    if aim:
        rows = np.arange(len(windows)) if rows is None else rows
        reserve = set_aside(windows, rows, recordings, aim.classes(windows.signal.class_names))
        training = reserve.training(windows)

    spec = settle_recipe(spec, training)

    # With early stopping, the detector must wait to learn which windows were set aside.
    detector = None
    if unknown and not spec.recipe.patience:
        detector = _start_detector(spec.recipe, training, seed)
    fitter = fitter or Fitter.shared()
    options: Any = {"by": by, "seed": seed, "validation": validation, "on_epoch": on_epoch}
    if spec.name == EVERYDAY and weights is not None:
        network = fit_on_encoder(spec, training, weights=weights, fitter=fitter, **options)
    else:
        network = fitter.fit(spec, training, weights=weights, **options)
    learnt_from = training.take(network.train) if len(network.validation) else training
    if detector:
        set_detector(network.model, detector.result())
    elif unknown:
        set_detector(network.model, fit_detector(learnt_from, network.choice.recipe, seed))

    thresholds = None
    if aim and reserve:
        thresholds = reserve.thresholds(aim, predictor(network.model))
        learnt_from = windows.take(reserve.rows)
        # The people who chose the thresholds can no longer test the model.
        set_lineage(network.model, lineage_of(network.model) | Lineage.of(given))
    events = thresholds.events if thresholds else None
    set_metadata(network.model, describe_training(learnt_from, network.choice.recipe, events))
    return TrainedModel(network, training, learnt_from, reserve, thresholds)
