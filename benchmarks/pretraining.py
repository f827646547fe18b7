"""Trains the network of the preset `everyday`. `python -m benchmarks.presets everyday` runs it.

The encoder reads one vector sensor at a time, an accelerometer or a gyroscope. It learns from
episodes: pairs of windows that show one activity must be matched among all the pairs of a batch.
Each pair is first changed in its own way, which makes a new class of it. So the encoder meets far
more classes than the data has, and learns no placement, orientation or convention of signs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation
from sklearn.linear_model import LogisticRegression

from harzoo.applications import CompactHAR
from harzoo.applications.everyday import EVERYDAY
from harzoo.applications.fitting.optimizers import Muon
from harzoo.applications.registry import CLASSIFIER
from harzoo.data.signal import ACCELEROMETER, ANDROID, STANDARD_GRAVITY, SignalDescription, xyz
from harzoo.data.windows import Windows
from harzoo.files import whole_file
from harzoo.layers.sensor_views import ENCODER_RATE, ENCODER_SCALE, find_sensors
from harzoo.training.prediction import predictor

CLASSES = ("still", "walking", "running", "other")
# Either signs do, but an export for a phone asks for some.
CHANNELS = xyz("acc", ACCELEROMETER, "g", signs=ANDROID)
SIGNAL = SignalDescription(CHANNELS, ENCODER_RATE, 100, 50, CLASSES)
# The share of each class that the classifier expects. Most of a day is still.
PRIORS = (0.55, 0.22, 0.08, 0.15)
WIDTH = 48
# A source's windows are longer than the model's, which leaves room to shift and hasten them.
SOURCE_WINDOW = 125
# Users' windows are often shorter than the preset's own.
LENGTHS = (100, 64, 100, 32)
STREAMS_A_BATCH, ACTIVITIES_A_STREAM = 4, 6
STEPS, WARMUP_STEPS, COOLDOWN_STEPS = 30_000, 300, 14_000
LEARNING_RATE, WEIGHT_DECAY = 0.004, 0.05
TEMPERATURE, SIDE_LOSS_WEIGHT = 0.1, 0.3
BACKWARDS_SHARE = 0.2
# In g. A window that moves less is still, whatever the wearer was asked to do.
STILL_BELOW = 0.04

NO_CLASS = -1
# The first word that an activity's name holds gives its class. The activities without a class mix
# steps with something else.
CLASS_BY_WORD = {
    **dict.fromkeys(("kicking", "basketball", "moving", "stepper", "cross"), NO_CLASS),
    **dict.fromkeys(("sitting", "standing", "lying"), CLASSES.index("still")),
    **dict.fromkeys(("walking", "stairs"), CLASSES.index("walking")),
    **dict.fromkeys(("jogging", "running"), CLASSES.index("running")),
}

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Stream:
    """The windows of one sensor in one dataset, on the encoder's scale.

    Attributes:
        activity: For each window, an index among the activities of all datasets.
        label: For each window, an index into `CLASSES`, or `NO_CLASS`.
        rows: For each activity, the rows of each person who did it.
        share: How often it is drawn, relative to other streams.
    """

    x: Floats
    activity: Indices
    label: Indices
    rows: list[list[Indices]]
    share: float


def find_class(activity: str) -> int:
    found = (label for word, label in CLASS_BY_WORD.items() if word in activity)
    return next(found, CLASSES.index("other"))


def split_into_streams(datasets: Sequence[Windows]) -> list[Stream]:
    streams, first_activity = [], 0
    for windows in datasets:
        names, people = windows.signal.class_names, np.unique(windows.subject)
        groups = [
            [np.flatnonzero((windows.y == y) & (windows.subject == person)) for person in people]
            for y in np.unique(windows.y)
        ]
        rows = [[found for found in group if len(found)] for group in groups]
        devices = len(windows.signal.triples())
        for sensor in find_sensors(windows.signal):
            x = windows.x[:, :, sensor.channels] * np.float32(sensor.gain)
            label = np.array([find_class(name) for name in names])[windows.y]
            label[np.linalg.norm(x.std(1), axis=1) < STILL_BELOW] = CLASSES.index("still")
            # More people and activities teach more, and so do more devices, though less.
            share = np.sqrt(len(people) * len(names) / devices)
            if windows.signal.channels[sensor.channels[0]].sensor != ACCELEROMETER:
                label[:], share = NO_CLASS, share / 2
            activity = first_activity + windows.y
            streams.append(Stream(x, activity, label, rows, share))
        first_activity += len(names)
    return streams


def resample_windows(x: Floats, length: int, speed: Floats, random: np.random.Generator) -> Floats:
    """Cuts `length` samples from a random place in each window, played at its own speed."""
    last = x.shape[1] - 1
    speed = np.minimum(speed, last / length)[:, None]
    start = random.random((len(x), 1)) * (last - speed * length)
    position = start + speed * np.arange(length)
    before, rows = position.astype(int), np.arange(len(x))[:, None]
    left, right = x[rows, before], x[rows, before + 1]
    return left + (right - left) * (position - before)[..., None]


def change_pairs(x: Floats, length: int, random: np.random.Generator) -> Floats:
    """Gives each two windows in a row much the same tempo, vigour, orientation and signs."""

    def draw_factors(between_pairs: float, within_pairs: float) -> Floats:
        shared = random.lognormal(0, between_pairs, len(x) // 2).repeat(2)
        return shared * random.lognormal(0, within_pairs, len(x))

    x = resample_windows(x, length, draw_factors(0.12, 0.06), random)
    # A slow sensor loses the highest frequencies.
    blur = random.uniform(-0.3, 0.25, (len(x), 1, 1)).clip(0)
    x[:, 1:-1] += blur * np.diff(x, 2, axis=1)
    mean = x.mean(1, keepdims=True)
    x = mean + (x - mean) * draw_factors(0.2, 0.12)[:, None, None]
    orientation = Rotation.random(len(x) // 2, random_state=random).as_matrix()
    orientation *= random.choice([-1, 1], (len(orientation), 1, 1))
    slip = Rotation.from_rotvec(random.normal(0, np.radians(10), (len(x), 3))).as_matrix()
    x = x @ (slip @ orientation.repeat(2, axis=0)) * random.lognormal(0, 0.02, (len(x), 1, 3))
    noise = np.exp(random.uniform(np.log(0.001), np.log(0.015), (len(x), 1, 1)))
    return x + noise * random.standard_normal(x.shape, np.float32)


def draw_pair(people: list[Indices], random: np.random.Generator) -> list[int]:
    """Two windows of one activity, which half the time are of one person."""
    first, second = random.integers(len(people), size=2)
    chosen = (people[first], people[first if random.random() < 0.5 else second])
    return [rows[random.integers(len(rows))] for rows in chosen]


def draw_episode(streams: Sequence[Stream], step: int) -> tuple[Floats, Indices, Indices]:
    """A batch in which each two windows in a row are a pair, with their activities and labels."""
    random = np.random.default_rng(step)
    shares = np.array([stream.share for stream in streams])
    parts = []
    for index in random.choice(len(streams), STREAMS_A_BATCH, p=shares / shares.sum()):
        stream = streams[index]
        # Each activity comes twice, so that its posture has to be told apart too.
        chosen = random.permutation(len(stream.rows))[:ACTIVITIES_A_STREAM].repeat(2)
        rows = [row for one in chosen for row in draw_pair(stream.rows[one], random)]
        parts.append((stream.x[rows], stream.activity[rows], stream.label[rows]))
    x, activity, label = (np.concatenate(column) for column in zip(*parts, strict=True))
    backwards = (random.random(len(x) // 2) < BACKWARDS_SHARE).repeat(2)
    x[backwards] = x[backwards, ::-1]
    activity[backwards] = label[backwards] = NO_CLASS
    x = change_pairs(x, LENGTHS[step % len(LENGTHS)], random)
    return x.astype(np.float32), activity, label


def matching_loss(features: tf.Tensor) -> tf.Tensor:
    """The cross-entropy of finding each window's partner by cosine similarity."""
    count = features.shape[0]
    unit = tf.math.l2_normalize(features - tf.reduce_mean(features, 0), 1)
    logits = tf.matmul(unit, unit, transpose_b=True) / TEMPERATURE - 1e4 * tf.eye(count)
    return naming_loss(logits, np.arange(count) ^ 1)


def naming_loss(logits: tf.Tensor, labels: tf.Tensor) -> tf.Tensor:
    """The mean cross-entropy of the windows that have a label."""
    targets = tf.one_hot(labels, logits.shape[1])
    return -tf.reduce_sum(targets * tf.nn.log_softmax(logits)) / (tf.reduce_sum(targets) + 1e-6)


def build_network() -> keras.Model:
    keras.utils.set_random_seed(0)
    model = CompactHAR(SIGNAL.shape, len(CLASSES), signal=SIGNAL, width=WIDTH, name=EVERYDAY)
    model.get_layer("standardize").adapt(ENCODER_SCALE)
    return model


def cut_encoder(model: keras.Model) -> keras.Model:
    """The model without its classifier, for windows of any length. It shares the weights."""
    features = keras.Model(model.input, model.get_layer(CLASSIFIER).input)
    return keras.models.clone_model(
        features, keras.Input((None, 3)), clone_function=lambda layer: layer
    )


def train_encoder(
    model: keras.Model, datasets: Sequence[Windows], steps: int, checkpoint: Path
) -> None:
    """Trains all of `model` but its classifier. It resumes from `checkpoint` if that exists."""
    streams, encoder = split_into_streams(datasets), cut_encoder(model)
    counts = [len(windows.signal.class_names) for windows in datasets]
    dataset_of = tf.constant(np.repeat(np.arange(len(counts)), counts))
    side_heads = keras.layers.Dense(sum(counts) + len(CLASSES))
    side_heads.build(encoder.output_shape)
    variables = encoder.trainable_variables + side_heads.trainable_variables
    optimizer = Muon(LEARNING_RATE, weight_decay=WEIGHT_DECAY)
    optimizer.exclude_from_weight_decay([one for one in variables if one.ndim < 2])
    optimizer.build(variables)

    @tf.function(jit_compile=True)
    def train_step(x: tf.Tensor, activity: tf.Tensor, label: tf.Tensor) -> tf.Tensor:
        with tf.GradientTape() as tape:
            features = encoder(x, training=True)
            activities, classes = tf.split(side_heads(features), [sum(counts), len(CLASSES)], 1)
            # An activity competes only with those of its own dataset.
            is_rival = tf.gather(dataset_of, tf.maximum(activity, 0))[:, None] == dataset_of
            activities = tf.where(is_rival, activities, -1e4)
            side_loss = naming_loss(activities, activity) + naming_loss(classes, label)
            loss = matching_loss(features) + SIDE_LOSS_WEIGHT * side_loss
        optimizer.apply(tape.gradient(loss, variables), variables)
        return loss

    state = [*encoder.weights, *side_heads.weights, *optimizer.variables]
    if checkpoint.exists():
        with np.load(checkpoint) as saved:
            for variable, value in zip(state, saved.values(), strict=True):
                variable.assign(value)
    for first in range(int(optimizer.iterations.numpy()), steps, 1000):
        last, losses = min(first + 1000, steps), []
        for step in range(first, last):
            share = min((step + 1) / WARMUP_STEPS, 1, (steps - step) / COOLDOWN_STEPS)
            optimizer.learning_rate = share * LEARNING_RATE
            losses.append(float(train_step(*draw_episode(streams, step))))
        with whole_file(checkpoint) as path, path.open("wb") as file:
            np.savez(file, *(variable.numpy() for variable in state))
        print(f"Step {last:,} of {steps:,}: loss {np.mean(losses):.3f}", flush=True)


def simulate_swings(count: int, random: np.random.Generator) -> Floats:
    """Synthetic accelerations of a limb that swings to and fro, with no steps.

    The sources have few exercises, and without these many of them are taken for walking.
    """

    def draw(low: float, high: float, share: float = 1.0) -> Floats:
        return random.uniform(low, high, (count, 1)) * (random.random((count, 1)) < share)

    amplitude = np.radians(draw(8, 70))
    pace = 2 * np.pi / np.exp(draw(np.log(0.9), np.log(5)))
    phase = pace * np.arange(SOURCE_WINDOW) / ENCODER_RATE + draw(0, 2 * np.pi)
    angle, speed = amplitude * np.sin(phase), amplitude * pace * np.cos(phase)
    radius = draw(0.1, 0.6) / STANDARD_GRAVITY
    direction, tilt = angle + draw(0, np.pi, 0.7), draw(0, np.pi / 2, 0.5)
    along = np.cos(tilt) * np.cos(direction) + radius * speed**2
    across = np.cos(tilt) * np.sin(direction) - radius * pace**2 * angle
    aside = np.sin(tilt) + draw(0, 1, 0.4) * radius * pace * speed
    x = np.stack([along, across, aside], -1)
    return x + draw(0, 0.03)[..., None] * random.standard_normal(x.shape)


def draw_labelled(streams: Sequence[Stream], count: int) -> tuple[Floats, Indices]:
    """About `count` changed windows of accelerometers, as the model takes them, with labels."""
    random = np.random.default_rng(0)
    streams = [stream for stream in streams if (stream.label != NO_CLASS).any()]
    total = sum(stream.share for stream in streams)
    parts = []
    for stream in streams:
        labelled = np.flatnonzero(stream.label != NO_CLASS)
        rows = random.choice(labelled, 2 * round(count / 2 * stream.share / total))
        parts.append((change_pairs(stream.x[rows], SIGNAL.window, random), stream.label[rows]))
    swings = change_pairs(simulate_swings(2 * (count // 16), random), SIGNAL.window, random)
    parts.append((swings, np.full(len(swings), CLASSES.index("other"))))
    x, y = (np.concatenate(column) for column in zip(*parts, strict=True))
    return x.astype(np.float32), y


def fit_classifier(model: keras.Model, x: Floats, y: Indices) -> None:
    """Logistic regression on the frozen features, in which each class has its `PRIORS` weight."""
    features = predictor(cut_encoder(model))(x)
    mean, deviation = features.mean(0), features.std(0) + 0.01
    weights = dict(enumerate(np.array(PRIORS) * len(y) / np.bincount(y)))
    regression = LogisticRegression(C=0.003, class_weight=weights, max_iter=300)
    regression.fit((features - mean) / deviation, y)
    kernel = regression.coef_.T / deviation[:, None]
    model.get_layer(CLASSIFIER).set_weights([kernel, regression.intercept_ - mean @ kernel])
