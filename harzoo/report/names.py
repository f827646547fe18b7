"""Numbers, names and commands as every report shows them."""

import os
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# The contents of `config.json` or `metrics.json`, or a part of them.
Json = Mapping[str, Any]

MEASURES = {"accuracy": "accuracy", "macro_f1": "macro F1"}
HEADINGS = {"accuracy": "Accuracy", "macro_f1": "Macro F1", "weighted_f1": "Weighted F1"}

_LONGEST_MODEL_NAME = 32
_PATH_FLAG = re.compile(r"--(test-)?(data|archive|labels|description|weights|dataset|model)")
# As in `wisdm=PATH` and `PATH::build`.
_AROUND_PATH = re.compile(r"(\w+=)?(.*?)(::.*)?", re.DOTALL)


def percent(fraction: float) -> str:
    return f"{100 * fraction:.1f}%"


def percent_range(ends: Sequence[float] | None) -> str:
    return " to ".join(map(percent, ends)) if ends else "none"


def shorten(name: object, length: int = 26) -> str:
    """The name on one line, without its middle if it is too long."""
    text = " ".join(str(name).split())
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"


def _number_repeats(names: Sequence[str]) -> list[str]:
    counts, seen, numbered = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name}#{seen[name]}" if counts[name] > 1 else name)
    return numbered


def shorten_all(names: Sequence[str], length: int = 26) -> list[str]:
    """Short names that still differ. Those that would be alike show where they part."""
    short, distinct = [shorten(name, length) for name in names], []
    for name, text in zip(names, short, strict=True):
        alike = [other for other, theirs in zip(names, short, strict=True) if theirs == text]
        if len(alike) > 1 and "…" in text:
            last_common_space = os.path.commonprefix(alike).rfind(" ")  # noqa: RUF071
            text = f"{name[:8]}…{shorten(name[last_common_space + 1 :], length - 9)}"
        distinct.append(text)
    return _number_repeats(distinct)


def label_models(names: Iterable[str]) -> dict[str, str]:
    """A label for each model: its name, or if that is long, without its file and options."""
    labels = {}
    for name in names:
        label = name.rpartition("::")[2]
        if len(label) > _LONGEST_MODEL_NAME:
            label = shorten(label.partition(":")[0], 2 * _LONGEST_MODEL_NAME)
        labels[name] = label
    return dict(zip(labels, _number_repeats(list(labels.values())), strict=True))


def _is_path(text: str) -> bool:
    return text.startswith("~") or os.path.lexists(text)


def hide_paths(command: str) -> str:
    """The command with placeholders for its paths, since a folder may bear a patient's name."""
    program, name, *words = shlex.split(command)
    placeholder = "RUN" if name == "calibrate" else "DATA"
    for index, word in enumerate(words):
        if word.startswith("--"):
            placeholder = word[2:].replace("-", "_").upper() if _PATH_FLAG.fullmatch(word) else ""
        elif placeholder and _is_path(word):
            words[index] = placeholder
        elif placeholder and (parts := _AROUND_PATH.fullmatch(word)):
            before, path, after = parts.groups("")
            if _is_path(path):
                words[index] = f"{before}{placeholder}{after}"
        if placeholder == "RUN":
            placeholder = "DATA"
    return shlex.join([program, name, *words])
