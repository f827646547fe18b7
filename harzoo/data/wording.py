"""Comparing, sorting and listing the names that people write, and how objects print."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from html import escape

from harzoo.data.signal import Channel


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    apart = unicodedata.normalize("NFKD", text)
    return unicodedata.normalize("NFC", re.sub(r"(?<=[A-Za-z])[\u0300-\u036f]+", "", apart))


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """The name without case, accents, spaces or punctuation, for comparing."""
    return re.sub(r"[\W_]", "", unaccented(name).casefold()) or name.strip()


def abbreviate(names: Iterable[str], shown: int = 3) -> str:
    """The first few names, and how many more there are."""
    listed = list(names)
    more = f" and {len(listed) - shown} more" if len(listed) > shown else ""
    return ", ".join(listed[:shown]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def natural_sorted(names: Iterable[str]) -> list[str]:
    """The distinct names, with runs of digits compared as numbers."""

    def key(name: str) -> tuple[list[str], str]:
        return [
            part.zfill(24) if part.isdecimal() else part for part in re.split(r"(\d+)", name)
        ], name

    return sorted({str(name) for name in names}, key=key)


def warn_user(texts: Iterable[str]) -> None:
    """Gives each text to `warnings.warn`, at the line that called the calling function."""
    for text in texts:
        warnings.warn(text, stacklevel=3)


class Summarised:
    """Prints an object's `_facts`, as text or in a notebook. A dataclass needs `repr=False`."""

    def _facts(self) -> Mapping[str, object]:
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = "; ".join(f"{name}: {value!s:.80}" for name, value in self._facts().items())
        return f"<{type(self).__name__} {facts}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(name)}</th><td>{escape(str(value))}</td></tr>"
            for name, value in self._facts().items()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def describe_contents(
    channels: Sequence[Channel], rate: float | None, classes: Sequence[str], subjects: Iterable[str]
) -> dict[str, object]:
    return {
        "rate": f"{rate:g} Hz" if rate else "unknown",
        "channels": abbreviate((channel.name for channel in channels), 6),
        "classes": abbreviate(classes, 7) or "none",
        "subjects": abbreviate(natural_sorted(set(subjects) - {""}), 10) or "unknown",
    }
