"""Training on some data and testing on other data, brought to the same channels and classes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.data.channels import find_channels, find_common_channels
from harzoo.data.conforming import conform_channels, relabel_windows
from harzoo.data.lineage import Lineage
from harzoo.data.options import DataOptions, check_options
from harzoo.data.origin import Data, path_of
from harzoo.data.recording import map_classes, relabel_classes
from harzoo.data.recordings import Recordings, cut_labelled
from harzoo.data.signal import Channel, SignalDescription
from harzoo.data.splits import (
    Split,
    check_classes,
    describe_split,
    group_names,
    make_fold,
    require_labels,
)
from harzoo.data.vocabulary import ACCELERATIONS
from harzoo.data.windows import LabelledData, Windows, concatenate
from harzoo.data.wording import abbreviate, natural_sorted, plain
from harzoo.errors import DataError, OptionError
from harzoo.io.datasets import is_dataset
from harzoo.io.loading import read_recordings_or_windows, to_recordings

Source = Recordings | LabelledData

_SYNONYMS = {
    "walking": "walk, walking forward, walking left, walking right, walking slowly, walking fast, "
    "walking in a parking lot, walking on a flat treadmill",
    "running": "run, jog, jogging, running forward, running on a treadmill",
    "walking upstairs": "upstairs, going upstairs, ascending stairs, climb stairs, stairs up",
    "walking downstairs": "downstairs, going downstairs, descending stairs, descend stairs, "
    "stairs down",
    "stairs": "climbing stairs",
    "sitting": "sit, sitting and relaxing",
    "standing": "stand, standing still",
    "lying": "lie, laying, lying down, lying on back, lying on right side, sleeping",
    "cycling": "cycle, biking, cycling horizontally, cycling vertically",
    "jumping": "jump, jumping up, jump front and back",
    "sitting down": "sit down, stand to sit",
    "standing up": "stand up, sit to stand, standing up from sitting",
    "brushing teeth": "brush teeth",
    "drinking": "drink, drink from a glass, drink from cup",
    "clapping": "clap",
}
_COMMON_NAMES = {
    plain(name): common
    for common, names in _SYNONYMS.items()
    for name in (common, *names.split(", "))
}
# These options concern all the sources together, and are applied once they are read.
_SHARED_OPTIONS = ("channels", "window", "step", "relabel")


def load_across(
    data: Sequence[Data],
    test: Sequence[Data],
    options: Mapping[str, Any],
    test_options: Mapping[str, Any],
) -> tuple[LabelledData, Split]:
    """The windows of all sources in common channels, units, signs, rate and classes.

    The split trains on `data` and tests on `test`. A source ignores the options that do not apply
    to its kind. People and trials are named after their source, as in `hapt/3`.
    """
    given = check_options(options, DataOptions.__annotations__)
    for_test = check_options(test_options, DataOptions.__annotations__)
    training = _name_sources([_read_source(one, given) for one in data], "train")
    tested = _name_sources([_read_source(one, for_test) for one in test], "test")
    sources = _number_namesakes([*training, *tested])
    parts = _relabel(_cut_alike(sources, given), given.get("relabel") or {})
    parts, warnings = _match_classes(parts, len(training))
    warnings += _warn_of_namesakes(parts, len(training))

    windows = concatenate([_prefix_groups(part) for part in parts])
    is_test = np.arange(len(windows)) >= sum(len(part.windows) for part in parts[: len(training)])
    windows = replace(windows, split=np.where(is_test, "test", "train"))
    names = [part.name for part in parts]
    trained_on, tested_on = names[: len(training)], names[len(training) :]
    loaded = LabelledData(
        f"{'+'.join(trained_on)}-to-{'+'.join(tested_on)}",
        windows,
        notes=tuple(f"{part.name}: {text}" for part in parts for text in part.notes),
        warnings=(
            *warnings,
            *(f"{part.name}: {text}" for part in parts for text in part.warnings),
        ),
        credit=" ".join(dict.fromkeys(part.credit for part in parts if part.credit)),
    )
    summary = f"Trained on {', '.join(trained_on)}, and tested on {', '.join(tested_on)}."
    return loaded, replace(_split_sources(windows, is_test), summary=summary)


def _read_source(data: Data, options: DataOptions) -> Source:
    """Whole recordings where there are any, since ready windows cannot be cut again."""
    path = path_of(data)
    if is_dataset(data):
        applies = {"archive"}
    elif isinstance(data, Recordings | LabelledData | Windows | tuple):
        applies = set()
    elif path and path.suffix.lower() == ".npz":
        applies = {"rate"}
    else:
        applies = options.keys() - {"archive", *_SHARED_OPTIONS, *([] if path else ["pattern"])}
    reading: Any = {name: value for name, value in options.items() if name in applies}
    found = read_recordings_or_windows(data, reading)
    if isinstance(found, LabelledData) and found.recordings is None:
        require_labels(found.windows)
        return found
    recordings = to_recordings(found, reading)
    recordings.remarks.require_answers()
    return recordings


def _name_sources(sources: Sequence[Source], side: str) -> list[Source]:
    """Only a public dataset keeps its name, since a folder's must not reach a shared report."""
    return [source if source.credit else replace(source, name=side) for source in sources]


def _number_namesakes(sources: Sequence[Source]) -> list[Source]:
    names = [source.name for source in sources]
    return [
        replace(source, name=f"{source.name}{number}") if names.count(source.name) > 1 else source
        for number, source in enumerate(sources, 1)
    ]


def _choose_channels(sources: Sequence[Source], names: Sequence[str]) -> list[Sequence[Channel]]:
    """Each source's channels that `--channels` names. A source that has none keeps them all."""
    chosen: list[Sequence[Channel]] = []
    unused = set(names)
    for source in sources:
        offered = _get_signal(source).channels
        found: list[Channel] = []
        for name in names:
            with suppress(DataError):
                found += find_channels(name, offered)
                unused.discard(name)
        chosen.append(tuple(dict.fromkeys(found)) or offered)
    if unused:
        raise DataError(f"None of the data has a channel {min(unused)!r}. See --channels.")
    return chosen


def _get_signal(source: Source) -> SignalDescription:
    if isinstance(source, LabelledData):
        return source.windows.signal
    return SignalDescription(source.channels, source.rate, window=1)


def _keep_channels(source: Source, channels: Sequence[Channel]) -> Source:
    signal = replace(_get_signal(source), channels=tuple(channels))
    if isinstance(source, Recordings):
        return source.conform(signal)
    return conform_channels(source, signal)


def _find_shared_channels(sources: Sequence[Source]) -> tuple[Channel, ...]:
    """Those of the first source that all have, with the first signs that any of them states."""
    offers = [_get_signal(source).channels for source in sources]
    shared = offers[0]
    for offered in offers[1:]:
        shared = find_common_channels(shared, offered)
    if not shared:
        listed = "; ".join(
            f"{source.name} has {abbreviate(_get_signal(source).sensor_groups(), 9)}"
            for source in sources
        )
        raise DataError(
            f"The data share no channel in known units: {listed}. Where there are several "
            "devices, choose one with --channels."
        )
    signs = next((one.signs for offered in offers for one in offered if one.signs), "")
    return tuple(
        replace(one, signs=signs) if one.sensor in ACCELERATIONS else one for one in shared
    )


def _cut_alike(sources: Sequence[Source], options: DataOptions) -> list[LabelledData]:
    """Windows like any ready ones, and otherwise at the slowest source's rate."""
    chosen = _choose_channels(sources, options.get("channels") or ())
    sources = [_keep_channels(*pair) for pair in zip(sources, chosen, strict=True)]
    channels, signs = _find_shared_channels(sources), options.get("signs") or ""
    rates = filter(None, (_get_signal(source).rate for source in sources))
    signal = SignalDescription(channels, options.get("rate") or min(rates, default=None), window=1)
    cutting = DataOptions(window=options.get("window"), step=options.get("step"))
    if ready := next((one for one in sources if isinstance(one, LabelledData)), None):
        if cutting["window"] or cutting["step"]:
            raise OptionError(f"{ready.name} is cut already. Leave out --window and --step.")
        signal = replace(ready.windows.signal, channels=channels)
        cutting = DataOptions(window=signal.window, step=signal.step)
    parts = []
    for source in sources:
        if isinstance(source, Recordings):
            part = cut_labelled(source.conform(signal, signs=signs), cutting)
            cutting = DataOptions(window=part.windows.signal.window, step=part.windows.signal.step)
        else:
            part = conform_channels(source, signal, signs)
        if not signs and _has_signs(channels) and not _has_signs(_get_signal(source).channels):
            text = "its acceleration's signs are unknown, and taken to be the others'. See --signs."
            part = part.add_warnings([text])
        parts.append(replace(part, recordings=None))
    return parts


def _has_signs(channels: Sequence[Channel]) -> bool:
    return any(channel.signs for channel in channels)


def _relabel(parts: Sequence[LabelledData], mapping: Any) -> list[LabelledData]:
    known = {name for part in parts for name in part.windows.signal.class_names}
    relabel_classes(natural_sorted(known), mapping)  # It refuses a class that no source has.
    relabelled = []
    for part in parts:
        names = part.windows.signal.class_names
        relabelled.append(relabel_windows(part, {name: mapping.get(name, name) for name in names}))
    return relabelled


def _find_common_names(parts: Sequence[LabelledData]) -> dict[str, str]:
    """By label, its common name. A label that every source has is its own."""
    labels = [part.windows.signal.class_names for part in parts]
    everywhere = set.intersection(*(set(map(plain, names)) for names in labels))
    spellings: dict[str, str] = {}
    common = {}
    for label in (label for names in labels for label in names):
        key = plain(label)
        name = label if key in everywhere else _COMMON_NAMES.get(key, label)
        common[label] = spellings.setdefault(plain(name), name)
    return common


def _match_classes(
    parts: Sequence[LabelledData], training: int
) -> tuple[list[LabelledData], list[str]]:
    """The parts with the classes that both sides have, and warnings that list the others."""
    common = _find_common_names(parts)
    trained, tested = (
        {common[label] for part in side for label in part.windows.signal.class_names}
        for side in (parts[:training], parts[training:])
    )
    if len(classes := tuple(natural_sorted(trained & tested))) < 2:
        raise DataError(
            f"Training and test data must share at least 2 classes. The first has "
            f"{abbreviate(natural_sorted(trained), 20)}; and the second "
            f"{abbreviate(natural_sorted(tested), 20)}. Match them with --relabel OLD=NEW."
        )
    matched, warnings = [], []
    for part in parts:
        labels = part.windows.signal.class_names
        indices = map_classes([common[label] for label in labels], classes)
        y = indices[part.windows.y].astype(np.int64)
        signal = replace(part.windows.signal, class_names=classes, dataset_version="")
        windows = replace(part.windows, y=y, signal=signal).take(y >= 0)
        notes = part.notes
        kept = [label for label in labels if common[label] in classes]
        if renamed := [f"{one!r} is {common[one]!r}" for one in kept if one != common[one]]:
            notes = (*notes, f"{', '.join(renamed)}.")
        if unmatched := [repr(label) for label in labels if label not in kept]:
            warnings.append(
                f"Left out of {part.name}, since the other side has no such class: "
                f"{', '.join(unmatched)}. --relabel OLD=NEW matches a class."
            )
        matched.append(replace(part, windows=windows, notes=notes))
    return matched, warnings


def _warn_of_namesakes(parts: Sequence[LabelledData], training: int) -> list[str]:
    """Public datasets all number their people, so only a user's own names are compared."""
    trained, tested = (
        {name for part in side if not part.credit for name in part.windows.subject.tolist()}
        for side in (parts[:training], parts[training:])
    )
    if not (both := natural_sorted(trained & tested - {""})):
        return []
    return [
        f"Training and test data both have people named {abbreviate(both)}. If they are the same "
        "people, expect less on a new person."
    ]


def _prefix_groups(part: LabelledData) -> Windows:
    windows, prefix = part.windows, f"{part.name}/"
    subject = np.where(windows.subject == "", "", np.char.add(prefix, windows.subject))
    return replace(windows, subject=subject, trial=np.char.add(prefix, windows.trial))


def _split_sources(windows: Windows, is_test: NDArray[np.bool_]) -> Split:
    by_people = bool(group_names(windows, "subject"))
    fold = make_fold("test", is_test, "subject" if by_people else "trial")
    check_classes(windows, [fold], allow_untrained=False)
    if seen := Lineage.of(windows.take(fold.train)).find_seen(windows.take(fold.test)):
        raise DataError(
            f"The test data holds recordings that the training data has too ({abbreviate(seen)}), "
            "so the score would be leaky. Test on other data."
        )
    split = describe_split(windows, "test", [fold], "")
    # Nothing shows whether two sources recorded the same people.
    return split if split.leaky else replace(split, meaning="They share no recording.")
