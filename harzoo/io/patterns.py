"""Labels, people and trials from paths, as in `{subject}/{label}_*.csv`."""

import re
import unicodedata
from collections.abc import Sequence

from harzoo.data.remarks import Remarks
from harzoo.data.wording import abbreviate, counted
from harzoo.errors import DataError, OptionError
from harzoo.io.sources import Source

FIELDS = ("label", "subject", "trial", "device")
_TOKEN = re.compile(r"(\{[^{}]*\}|\*\*/|\*+|\?)")
# With nothing to end it, a field is one word: `Walking` in `WalkingFast`, `run` in `run12`.
_WORD = r"(?>_?(?:[A-Z]+(?![a-z])|[^\W\d_][^\W\dA-Z_]*){digits}|\d+)"
_WILDCARDS = {"**/": "(?:[^/]+/)*", "?": "[^/]"}


def _field_expression(token: str, following: str, seen: set[str], greedy: bool) -> str:
    name, _, choices = token[1:-1].partition(":")
    if name not in FIELDS:
        known = ", ".join(f"{{{field}}}" for field in FIELDS)
        raise OptionError(f"--pattern has no field {token}. Choose from {known}; * skips text.")
    if name in seen:
        return f"(?P={name})"
    seen.add(name)
    if choices:
        body = "|".join(map(re.escape, sorted(choices.split("|"), key=len, reverse=True)))
    elif following.startswith(("*", "{")):
        body = _WORD.replace("{digits}", "" if name == "label" else r"\d*")
    else:
        body = "[^/]+" if greedy else "[^/]+?"
    return f"(?P<{name}>{body})"


def _compile_pattern(pattern: str, greedy: bool = False) -> re.Pattern[str]:
    text = unicodedata.normalize("NFC", pattern).replace("\\", "/").removeprefix("./").strip("/")
    tokens = [token for token in _TOKEN.split(text) if token]
    parts = []
    seen: set[str] = set()
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        if not _TOKEN.fullmatch(token):
            if "{" in token or "}" in token:
                raise OptionError(f"--pattern has a brace with no partner. Received: {pattern}")
            parts.append(f"(?i:{re.escape(token)})")
        elif token.startswith("{"):
            parts.append(_field_expression(token, following, seen, greedy))
        else:
            parts.append(_WILDCARDS.get(token, "[^/]*"))
    return re.compile("".join(parts))


def _match_fields(expression: re.Pattern[str], path: str) -> dict[str, str] | None:
    """Matches the file or else a folder or archive that holds it."""
    parts = path.split("/")
    for depth in range(len(parts), 0, -1):
        name = "/".join(parts[:depth])
        if match := expression.fullmatch(name) or expression.fullmatch(name.removesuffix(".gz")):
            fields = match.groupdict()
            if match.lastgroup and match.end(match.lastgroup) == len(name):
                fields[match.lastgroup] = re.sub(
                    r"(?i)\.(csv|tsv|txt|zip|xlsx?)$", "", match[match.lastgroup]
                )
            return fields
    return None


def _match_fields_at_end(expression: re.Pattern[str], source: Source) -> dict[str, str] | None:
    """For a pattern that starts above or below the folder that was given."""
    parts = source.location.split("/")
    tails = ("/".join(parts[-depth:]) for depth in range(1, len(parts) + 1))
    if match := next(filter(None, map(expression.fullmatch, tails)), None):
        return match.groupdict()
    return _match_fields(expression, "/".join(parts[-source.name.count("/") - 2 :]))


def match_paths(
    pattern: str, sources: Sequence[Source], remarks: Remarks
) -> dict[str, dict[str, str]]:
    """The fields of each file that matches, by name. The others are skipped."""
    expression = _compile_pattern(pattern)
    found = {source.name: _match_fields(expression, source.name) for source in sources}
    if all(fields is None for fields in found.values()):
        found = {source.name: _match_fields_at_end(expression, source) for source in sources}
    matched = {name: fields for name, fields in found.items() if fields is not None}
    if sources and not matched:
        raise DataError(
            f"No file matches --pattern {pattern!r}. The files are: {abbreviate(found, 5)}"
        )
    for name in found:
        if name not in matched:
            remarks.lose(name, "it does not match --pattern")

    _report_ambiguity(_compile_pattern(pattern, greedy=True), matched, remarks)
    return matched


def _report_ambiguity(
    greedy: re.Pattern[str], matched: dict[str, dict[str, str]], remarks: Remarks
) -> None:
    others = [
        (name, field, fields[field], longer)
        for name, fields in matched.items()
        for field, longer in (_match_fields(greedy, name) or {}).items()
        if longer != fields[field]
    ]
    # With digits, the longer reading has most likely swallowed a date or a number.
    likely = [one for one in others if not re.search(r"\d", one[3] + one[2] * (one[1] != "label"))]
    likely.sort(key=lambda one: one[1] != "label")
    for name, field, taken, longer in (likely or others)[:1]:
        (remarks.warn if likely else remarks.note)(
            f"--pattern matches {counted(len({one[0] for one in others}), 'name')} in more than "
            f"one way. In {name}, the {field} is taken to be {taken!r}, not {longer!r}. To choose, "
            f"list the {field}s in the pattern: {{{field}:{longer if likely else taken}|...}}."
        )
