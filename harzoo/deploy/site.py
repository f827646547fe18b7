"""The static folder that makes a phone's browser recognise and record activity."""

import base64
import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from harzoo.data.signal import (
    ACCELEROMETER,
    GRAVITY,
    GYROSCOPE,
    LINEAR_ACCELERATION,
    conversion_factor,
)
from harzoo.errors import OptionError, OutputError
from harzoo.files import PathLike, whole_files
from harzoo.inference.interpreter import UNKNOWN_FROM, TFLiteModel
from harzoo.inference.live import live_settings
from harzoo.inference.smoothing import Smoothing

LITERT_VERSION = "2.5.3"
CDN = "https://cdn.jsdelivr.net/npm/"
INDEX, MODEL = "index.html", "model.tflite"

_PAGE = Path(__file__).with_name("page")
_WORKER = "offline-worker.js"
_MARK = b'<meta name="generator" content="harzoo">'
# It stands in the page itself, since a browser loads no module for a page that is opened as a file.
_FILE_NOTICE = (
    'if (location.protocol === "file:") document.getElementById("not-started").textContent = '
    '"A browser does not run this page as a file. Put its folder on an HTTPS host.";'
)
_CORE, _UTILITIES, _ENTRY = "@litertjs/core", "@litertjs/wasm-utils", "dist/index.js"
# The second build is for browsers without relaxed SIMD, such as Safari.
_WASM = [f"wasm/litert_wasm_{b}internal.{end}" for b in ("", "compat_") for end in ("js", "wasm")]
_LITERT_FILES = {_CORE: ["package.json", _ENTRY, *_WASM], _UTILITIES: ["package.json", _ENTRY]}
_LITERT_PLACES = {
    f"litert/{package}@{LITERT_VERSION}/{name}": f"{package}/{name}"
    for package, names in _LITERT_FILES.items()
    for name in names
}


def _page_files() -> dict[str, Path]:
    return {path.name: path for path in _PAGE.iterdir() if path.suffix in (".js", ".css")}


def _digest(content: bytes) -> str:
    return base64.b64encode(hashlib.sha256(content).digest()).decode()


def _earlier_page(folder: PathLike) -> bytes:
    index = Path(folder, INDEX)
    return content if index.is_file() and _MARK in (content := index.read_bytes()) else b""


def _earlier_carry(folder: PathLike) -> str:
    """How the page that is being replaced said to carry the phone, if its author said."""
    found = re.search(
        rb'"carry": ("(?:[^"\\]|\\["\\/bfnrt]|\\u[0-9a-f]{4})*")', _earlier_page(folder)
    )
    return str(json.loads(found[1])) if found else ""


def check_folder(folder: PathLike, overwrite: bool) -> None:
    """Refuses a folder in which the page would replace anything but an earlier page."""
    path = Path(folder)
    if not next(each for each in (path, *path.absolute().parents) if each.exists()).is_dir():
        raise OutputError(f"Cannot make the folder {path}: a file is in its way. Choose another.")
    if _earlier_page(path):
        if not overwrite:
            raise OutputError(f"{path} has a page already. Choose another, or pass --overwrite.")
    elif taken := [name for name in (INDEX, MODEL, *_page_files()) if (path / name).exists()]:
        raise OutputError(
            f"{path / taken[0]} exists, and harzoo's page would replace it. Choose another folder."
        )


def find_litert(folder: PathLike) -> dict[str, Path]:
    """The files of a local LiteRT.js, by their place in the site."""
    path = Path(folder).absolute()
    remedy = f"Run `npm install {_CORE}@{LITERT_VERSION}`, and pass --litert node_modules."
    for modules in (path, path / "node_modules", path.parent, path.parent.parent):
        files = {place: modules / name for place, name in _LITERT_PLACES.items()}
        if path.is_dir() and all(file.is_file() for file in files.values()):
            try:
                version = json.loads((modules / _CORE / "package.json").read_bytes())["version"]
            except (ValueError, KeyError, TypeError):
                version = "of no known version"
            if version != LITERT_VERSION:
                raise OptionError(f"{folder} holds LiteRT.js {version}. {remedy}")
            return files
    raise OptionError(f"{folder} does not hold LiteRT.js. {remedy}")


def _render_index(settings: dict[str, Any], library: str | None, **texts: str) -> str:
    """The page. `library` is the address under which LiteRT.js lies, if there is a model."""
    import jinja2

    source = (_PAGE / f"{INDEX}.j2").read_text(encoding="utf-8")
    files = sorted((name, path.read_bytes()) for name, path in _page_files().items())
    # Each address names this export, so that no cache can mix two of them.
    contents = repr([source, files, settings, library, texts])
    version = hashlib.sha256(contents.encode()).hexdigest()[:16]
    imports = {f"./{name}": f"./{name}?v={version}" for name, _ in files if name != _WORKER}
    settings = {**settings, "version": version, "files": list(imports.values())}
    sources, scripts = "'self'", ""
    if library:
        folders = {package: f"{library}{package}@{LITERT_VERSION}/" for package in _LITERT_FILES}
        entries = {package: folder + _ENTRY for package, folder in folders.items()}
        live = settings["live"]
        live |= {"modules": list(entries.values()), "wasm": folders[_CORE] + "wasm/"}
        live["model"]["url"] = f"{MODEL}?v={version}"
        imports, scripts = imports | entries, " 'wasm-unsafe-eval'"
        if library == CDN:
            sources = " ".join([sources, *folders.values()])
    import_map = json.dumps({"imports": imports})
    # With this, the browser itself refuses to fetch from or post to any other address.
    for script in (import_map, _FILE_NOTICE):
        scripts += f" 'sha256-{_digest(script.encode())}'"
    policy = (
        f"default-src 'none'; script-src {sources}{scripts}; connect-src {sources}; "
        "style-src 'self'; img-src data:; form-action 'none'; base-uri 'none'"
    )
    template = jinja2.Template(source, autoescape=True, trim_blocks=True)
    return template.render(
        settings=settings, import_map=import_map, file_notice=_FILE_NOTICE, policy=policy, **texts
    )


def _write_site(folder: PathLike, index: str, files: Mapping[str, Path]) -> Path:
    """Leaves other files alone, since a site's folder may be a repository too."""
    sources, model = {**_page_files(), **files}, Path(folder, MODEL)
    earlier = [*_LITERT_PLACES] if _earlier_page(folder) else []
    if earlier and model.is_file() and b'{"harzoo_format":' in model.read_bytes():
        earlier.append(MODEL)
    # The index goes in first, so that --overwrite knows a page that was cut short.
    with whole_files(Path(folder, name) for name in (INDEX, *sources)) as (first, *temporaries):
        first.write_text(index, encoding="utf-8")
        for temporary, source in zip(temporaries, sources.values(), strict=True):
            temporary.write_bytes(source.read_bytes())
    for name in (Path(name) for name in earlier if name not in files):
        with suppress(OSError):
            Path(folder, name).unlink()
            for parent in name.parents[:-1]:
                Path(folder, parent).rmdir()
    return Path(folder, INDEX)


def write_recorder(folder: PathLike, activities: Sequence[str], carry: str | None = None) -> Path:
    """Writes the page with no model, and returns its index."""
    carry = _earlier_carry(folder) if carry is None else carry
    settings = {"activities": activities, "sensors": [ACCELEROMETER, GYROSCOPE], "carry": carry}
    usual = "Carry the phone in one place in every recording, such as a front trouser pocket."
    return _write_site(
        folder, _render_index(settings, None, title="Motion recorder", carry=carry or usual), {}
    )


def table_note(model: Path) -> str:
    """For a file that takes a platform's values: says so if a phone on a table gets a class."""
    lite = TFLiteModel(model)
    channels = lite.signal.channels
    base = {ACCELEROMETER: "g", GRAVITY: "g", LINEAR_ACCELERATION: "g", GYROSCOPE: "rad/s"}
    units = [conversion_factor(base.get(c.sensor, c.unit), c.unit) for c in channels]
    up = [c.axis == "z" and c.sensor in (ACCELEROMETER, GRAVITY) for c in channels]
    noise = np.random.default_rng(0).normal(0, 0.002, (2, *lite.signal.shape))
    either_side_up = (noise + np.outer([1, -1], up)[:, None]) * units
    probabilities, unknown = lite.answer(either_side_up.astype(np.float32))
    names = lite.signal.class_names
    given = {names[index] for index in probabilities[unknown < UNKNOWN_FROM].argmax(1) if names}
    answers = " or ".join(f'"{name}"' for name in sorted(given - {"unknown"}))
    return answers and f"A phone that lies still on a table also counts as {answers}."


def write_app(
    folder: PathLike,
    model: Path,
    *,
    litert: Mapping[str, Path] | None = None,
    smooth: int | None = None,
    carry: str | None = None,
    preset_carry: str = "",
) -> Path:
    """Writes the page for a file that takes the web's values, and returns its index."""
    lite, content = TFLiteModel(model), model.read_bytes()
    signal, live = lite.signal, {"smooth": live_settings(Smoothing.of(lite, smooth=smooth))}
    live["model"] = {"size": len(content), "sha256": _digest(content)}
    sensors = dict.fromkeys([ACCELEROMETER, GYROSCOPE, *(c.sensor for c in signal.channels)])
    carry = _earlier_carry(folder) if carry is None and not preset_carry else carry
    usual = preset_carry or "Carry the phone as the device was carried in the training recordings."
    index = _render_index(
        {"activities": signal.class_names, "sensors": list(sensors), "live": live, "carry": carry},
        "./litert/" if litert else CDN,
        title="Activity recogniser",
        carry=carry or usual,
        note=table_note(model),
    )
    return _write_site(folder, index, {MODEL: model, **(litert or {})})
