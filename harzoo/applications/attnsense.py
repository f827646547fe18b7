"""AttnSense, as its reproduction report builds and extends it."""

from __future__ import annotations

import math
from dataclasses import replace

from harzoo import layers as har
from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.blocks import sort_by_channel
from harzoo.applications.recipe import AUGMENTED, Recipe
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.errors import DataError
from harzoo.files import PathLike
from harzoo.layers.checks import check_choice, check_counts, check_flags, check_fractions
from harzoo.lazy import keras


def _fuse(x: keras.KerasTensor, contexts: int) -> keras.KerasTensor:
    _, time, channels, features = x.shape
    if channels == 1:
        return keras.layers.Reshape((time or -1, features))(x)
    if contexts == 1:
        return har.ContextSensorAttention(name="sensor_attention")(x)
    return har.MultiContextSensorAttention(contexts=contexts, name="sensor_attention")(x)


@register_model(
    "attnsense",
    summary="Works on spectra; suits repetitive activities, long windows and many sensors.",
    citation=(
        "Ma et al. (2019). AttnSense: Multi-level Attention Mechanism for Multimodal Human "
        "Activity Recognition. IJCAI; as reproduced in github.com/ayalaraan/AML-Final-Project"
    ),
    recipe=replace(
        AUGMENTED,
        epochs=20,
        min_steps=4000,
        optimizer="muon",
        learning_rate=6e-3,
        weight_decay=0.1,
        axis_scaling=0.25,
        jit_compile=True,
    ),
    paper_recipe=Recipe(
        epochs=100,
        patience=10,
        monitor="f1",
        optimizer="adam",
        learning_rate=1e-4,
        weight_decay=1e-4,
        schedule="constant",
        jit_compile=True,
    ),
    paper_options={"output_filters": 1},
    search_space={
        "units": (25, 50, 100),
        "conv_layers": (1, 4),
        "output_filters": (1, 4, 8),
        "contexts": (1, 3, 5),
        "frame_length": (8, 12, 25, 50),
        "learning_rate": (1e-3, 3e-3, 6e-3, 1e-2),
    },
    small={"units": 15, "conv_layers": 2, "frame_length": 12},
)
def AttnSense(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "attnsense",
    signal: Signal = None,
    attention: str = "both",
    contexts: int = 1,
    fft: bool = True,
    frame_length: int = 25,
    conv_layers: int = 4,
    filters: int = 8,
    output_filters: int = 4,
    units: int = 50,
    subject_aware: bool = False,
    subjects: int = 0,
    subject_weight: float = 0.2,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Spectra → a CNN a channel → sensor attention → two GRUs → temporal attention.

    After Ma et al. 2019.

    Args:
        attention: `"both"`, or `"sensor"` to classify the last state of the GRUs.
        contexts: Context vectors of the sensor attention.
        fft: With `False`, the CNNs read the frames' samples.
        frame_length: Samples in a frame; at most half the window.
        conv_layers: Convolutions in each channel's CNN.
        filters: Of each of these but the last.
        output_filters: Of the last. The report's 1 keeps the size of the spectrum.
        units: Of each GRU.
        subject_aware: Guess who is moving, and classify the activity given that. `harzoo train`
            trains the guess; under plain Keras, fit `with_subject_input(model)`.
        subjects: People in the training data, for `subject_aware`; `harzoo train` counts them.
        subject_weight: `α`, the share of the loss that is the subject's.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> AttnSense((500, 27), 12, contexts=3).output_shape
    (None, 12)
    """
    check_choice(("both", "sensor"), attention=attention)
    check_flags(fft=fft, subject_aware=subject_aware)
    check_counts(contexts=contexts, conv_layers=conv_layers, units=units)
    check_counts(frame_length=frame_length, minimum=2)
    check_counts(subjects=subjects, minimum=0)
    check_fractions(subject_weight=subject_weight)
    if subject_aware and subjects < 2:
        raise DataError(
            "`subject_aware` needs training data from at least 2 known people, and their number "
            f"in `subjects`. Received: subjects={subjects}"
        )

    def backbone(x: keras.KerasTensor, description: SignalDescription) -> keras.KerasTensor:
        from harzoo.applications.subject_aware import SubjectAwareHead
        from harzoo.layers.channelwise_convolutions import ChannelwiseConvolutions

        length = min(frame_length, math.ceil(x.shape[1] / 2)) if x.shape[1] else frame_length
        x, channels = sort_by_channel(x, description), len(description.channels)
        # The input is centred, so an unsigned mean would confuse opposite postures.
        x = har.SpectralFrames(frame_length=length, fft=fft, signed_mean=True, name="frames")(x)
        if x.shape[2] > channels:
            # The spectra of a channel's views are joined, so that attention still weighs channels.
            bins = x.shape[2] // channels * x.shape[3]
            x = keras.layers.Reshape((x.shape[1] or -1, channels, bins))(x)
        x = ChannelwiseConvolutions(
            layers=conv_layers, filters=filters, output_filters=output_filters, name="subnets"
        )(x)
        x = keras.layers.GRU(units, return_sequences=True, name="gru1")(_fuse(x, contexts))
        x = keras.layers.GRU(units, return_sequences=attention == "both", name="gru2")(x)
        if attention == "both":
            x = har.ContextTemporalAttention(name="temporal_attention")(x)
        if subject_aware and include_top:
            x = SubjectAwareHead(subjects=subjects, weight=subject_weight, name="subject_head")(x)
        return x

    return assemble(
        backbone,
        input_shape,
        classes,
        include_top=include_top,
        weights=weights,
        classifier_activation=classifier_activation,
        name=name,
        signal=signal,
        motion_features=motion_features,
        time_pooling=time_pooling,
        min_window=4,
    )
