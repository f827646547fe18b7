"""An exported model as a C header: its bytes, its description, a stream and an interpreter."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harzoo.data.signal import SignalDescription
from harzoo.deploy.micro import check_operators, estimate_arena
from harzoo.files import PathLike, whole_file
from harzoo.inference import flatbuffer
from harzoo.inference.interpreter import UNKNOWN_FROM, TFLiteModel
from harzoo.inference.live import live_settings
from harzoo.inference.smoothing import Smoothing

_STREAM_SOURCE = Path(__file__).parent / "templates" / "stream.h"
_SCRATCH_ROWS = 4  # As `harzoo_init_` lays them out.
_BYTES_PER_LINE = 16
# Where the resolver's method is not the operator's name in title case.
_RESOLVER_METHODS = {
    "CUMSUM": "CumSum",
    "PADV2": "PadV2",
    "UNIDIRECTIONAL_SEQUENCE_LSTM": "UnidirectionalSequenceLSTM",
}
_INTERPRETER_SOURCE = """\
/* Define {NAME}_USE_TFLITE_MICRO before this header, in C++, to get {name}_invoke. */
#ifdef {NAME}_USE_TFLITE_MICRO
#include <string.h>
#include "tensorflow/lite/micro/micro_interpreter.h"
#include "tensorflow/lite/micro/micro_mutable_op_resolver.h"

/* Made at the first call. Null if the arena is too small. */
static inline tflite::MicroInterpreter *{name}_interpreter() {{
  static tflite::MicroMutableOpResolver<{count}> resolver;
  alignas(16) static unsigned char arena[{NAME}_ARENA_BYTES];
  static const bool has_operators ={additions};
  static tflite::MicroInterpreter interpreter(tflite::GetModel({name}_tflite), resolver, arena,
                                              sizeof arena);
  static const bool is_ready = has_operators && interpreter.AllocateTensors() == kTfLiteOk;
  return is_ready ? &interpreter : nullptr;
}}

/* Runs the model on one window, as the stream asks. Returns 0 if it worked. */
static inline int {name}_invoke(void *, const float *window, float *probabilities,
                                float *unknown) {{
  tflite::MicroInterpreter *model = {name}_interpreter();
  if (!model) return 1;
  memcpy(model->input(0)->data.f, window, model->input(0)->bytes);
  if (model->Invoke() != kTfLiteOk) return 2;
  memcpy(probabilities, model->output(0)->data.f, model->output(0)->bytes);
  if (model->outputs_size() > 1) *unknown = model->output(1)->data.f[0];
  return 0;
}}
#endif
"""


def _interpreter_source(name: str, operators: Sequence[str]) -> str:
    """C++ that defines `<name>_invoke`, with a resolver of these operators alone."""
    methods = (_RESOLVER_METHODS.get(one) or one.title().replace("_", "") for one in operators)
    additions = " &&".join(f"\n      resolver.Add{method}() == kTfLiteOk" for method in methods)
    return _INTERPRETER_SOURCE.format(
        name=name, NAME=name.upper(), count=len(operators), additions=additions
    )


def _c_number(value: Any) -> str:
    return f"{float(value):#.9g}f" if isinstance(value, float) else str(int(value))


def stream_source(name: str, signal: SignalDescription, classes: int, smoothing: Smoothing) -> str:
    """C that defines `<name>_stream` and `<name>_stream_init`."""
    settings, channels, lines = live_settings(smoothing), len(signal.channels), []

    def array(key: str, kind: str) -> str:
        if not (values := np.ravel(settings[key]).tolist()):
            return "0"
        lines.append(
            f"static const {kind} {name}_{key}[] = {{{', '.join(map(_c_number, values))}}};"
        )
        return f"{name}_{key}"

    fields = [
        *map(_c_number, (signal.window, channels, classes)),
        *(_c_number(settings[key]) for key in ("step", "history", "lag", "gap", "unknown")),
        _c_number(len(settings["events"])),
        array("events", "int"),
        *(array(key, "float") for key in ("thresholds", "priors", "transitions")),
        *(_c_number(float(settings[key])) for key in ("doubt", "weight")),
    ]
    rows = _SCRATCH_ROWS + settings["history"] + max(settings["lag"], settings["gap"]) + 1
    floats = signal.window * channels + rows * (classes + 1)
    return "\n".join(
        [
            _STREAM_SOURCE.read_text(encoding="ascii"),
            *lines,
            f"static const harzoo_settings {name}_settings = {{{', '.join(fields)}}};",
            "",
            f"typedef struct {{ harzoo_stream stream; float memory[{floats}]; }} {name}_stream;",
            "",
            "/* Returns what harzoo_push takes. It lives in *state, which must not move. */",
            f"static inline harzoo_stream *{name}_stream_init({name}_stream *state,",
            "    harzoo_invoke invoke, harzoo_report report, void *context) {",
            f"  harzoo_init_(&state->stream, &{name}_settings, state->memory,",
            "               invoke, report, context);",
            "  return &state->stream;",
            "}",
        ]
    )


def _stream_lines(name: str, model: TFLiteModel, smooth: int | None) -> list[str]:
    """For a header whose symbols begin with `name`; none if the model is no classifier."""
    _, *shape = model.predict(np.empty((0, *model.signal.shape))).shape
    if model.metadata.get("output") != "probabilities" or len(shape) != 1:
        return []
    prefix = "harzoo_model" if name == "harzoo" else name  # That prefix is the stream's own.
    return [stream_source(prefix, model.signal, shape[0], Smoothing.of(model, smooth=smooth)), ""]


def _c_string(text: str) -> str:
    """A C string of the UTF-8 bytes, with all but plain characters in octal."""
    plain = re.compile(rb"[\w ^./,()+-]")
    data = text.encode(errors="replace")
    return '"' + "".join(chr(b) if plain.match(bytes([b])) else f"\\{b:03o}" for b in data) + '"'


def _c_strings(name: str, values: Iterable[str]) -> str:
    return f"static const char *const {name}[] = {{{', '.join(map(_c_string, values))}}};"


def write_c_header(
    model: PathLike, path: PathLike, *, arena_bytes: int | None = None, smooth: int | None = None
) -> None:
    """Writes an exported `.tflite` file as a header for C11 or C++11, with its description.

    The symbols begin with the header's name: `gym.h` defines `gym_tflite`, `GYM_WINDOW` and so on.
    A model with operators that TFLite Micro cannot run is refused.

    Args:
        model: The `.tflite` file.
        path: The header.
        arena_bytes: As `try_on_micro` measures it. By default a generous estimate.
        smooth: For the header's stream, as in `StreamingPredictor`.

    >>> exported = harzoo.export("watch_shoulder", out="shoulder.tflite")
    >>> write_c_header(exported.tflite.path, "shoulder.h")
    """
    lite = TFLiteModel(model)
    signal, content = lite.signal, Path(model).read_bytes()
    check_operators(lite, content)
    name = re.sub(r"[^a-z0-9]+", "_", Path(path).stem.lower()).strip("_")
    if not name[:1].isalpha():
        name = f"model_{name}".rstrip("_")
    numbers = {
        "WINDOW": signal.window,
        "STEP": signal.step,
        "RATE_HZ": signal.rate and float(signal.rate),
        "CHANNELS": len(signal.channels),
        "CLASSES": len(signal.class_names) or None,
        "UNKNOWN_FROM": f"{UNKNOWN_FROM}f" if lite.has_unknown else None,
    }
    lines = [
        "/* Written by harzoo. Input: float[WINDOW][CHANNELS], in the units below.",
        "   Output 0: float[CLASSES], the probabilities.",
        "   Output 1, if UNKNOWN_FROM is defined: one float. From that value up, no class fits.",
        f"   Operators to register: {', '.join(flatbuffer.list_operators(content))}. */",
        f"#ifndef {name.upper()}_H_",
        f"#define {name.upper()}_H_",
        "",
        "#ifndef __cplusplus",
        "#include <stdalign.h>",
        "#endif",
        "",
        *(f"#define {name.upper()}_{key} {value}" for key, value in numbers.items() if value),
        f"#ifndef {name.upper()}_ARENA_BYTES",
        f"#define {name.upper()}_ARENA_BYTES {arena_bytes or estimate_arena(content)}",
        "#endif",
        "",
        _c_strings(f"{name}_channel_names", (channel.name for channel in signal.channels)),
        _c_strings(f"{name}_channel_units", (channel.unit for channel in signal.channels)),
        *([_c_strings(f"{name}_class_names", signal.class_names)] if signal.class_names else []),
        "",
        *_stream_lines(name, lite, smooth),
        f"static const unsigned int {name}_tflite_len = {len(content)};",
        f"alignas(16) static const unsigned char {name}_tflite[] = {{",
        *(
            "  0x" + content[at : at + _BYTES_PER_LINE].hex(",").replace(",", ", 0x") + ","
            for at in range(0, len(content), _BYTES_PER_LINE)
        ),
        "};",
        "",
        _interpreter_source(name, flatbuffer.list_operators(content)),
        "#endif",
    ]
    with whole_file(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="ascii")
