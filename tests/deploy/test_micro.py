import shutil
import subprocess

import keras
import numpy as np
import pytest

import harzoo
from harzoo.deploy import export_tflite, micro, try_on_micro, write_c_header
from harzoo.errors import HarzooError
from tests.synthetic import waves

needs_micro = pytest.mark.skipif(not micro.has_micro(), reason="tflite-micro is not installed")

PROGRAM = r"""
#include <stdint.h>
#include <stdio.h>
#include "3 gym-é.h"
int main(void) {
  for (int i = 0; i < MODEL_3_GYM_CLASSES; i++) printf("%s|", model_3_gym_class_names[i]);
  printf("%s|%s|", model_3_gym_channel_names[4], model_3_gym_channel_units[0]);
  printf("%d %g %d|", MODEL_3_GYM_WINDOW, MODEL_3_GYM_RATE_HZ, MODEL_3_GYM_ARENA_BYTES);
  fwrite(model_3_gym_tflite, 1, model_3_gym_tflite_len, stdout);
  return (uintptr_t)model_3_gym_tflite % 16;
}
"""


@pytest.mark.parametrize(("compiler", "standard"), [("cc", "c11"), ("c++", "c++11")])
def test_the_header_compiles_to_the_same_bytes(fitted, mixed_units, compiler, standard, tmp_path):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    model = export_tflite(fitted, tmp_path / "model.tflite").path
    write_c_header(model, tmp_path / "3 gym-é.h", arena_bytes=4096)
    (tmp_path / "main.c").write_text(PROGRAM, encoding="utf-8")
    command = [compiler, f"-std={standard}", "-Wall", "-Werror", "main.c", "-o", "main"]
    subprocess.run(command, cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "main"], capture_output=True, check=True).stdout
    text = "|".join([*mixed_units.signal.class_names, "pressure", "deg/s", "16 50 4096", ""])
    assert printed == text.encode() + model.read_bytes()


@needs_micro
@pytest.mark.usefixtures("quantizer_in_process")
@pytest.mark.filterwarnings("ignore::harzoo.deploy.QuantizationWarning")
def test_compact_har_in_int8_runs_under_micro(tmp_path):
    x = np.random.default_rng(0).normal(size=(16, 128, 6)).astype(np.float32)
    model = harzoo.create_model("compact_har", (128, 6), 7)
    result = export_tflite(model, tmp_path / "model.tflite", windows=x, quantize="int8")
    trial = try_on_micro(result.path, x[:4])
    assert trial.max_difference < 0.03
    assert x[0].nbytes < trial.arena_bytes < 64 * 1024
    assert 1 < micro.estimate_arena(result.path.read_bytes()) / trial.arena_bytes < 2


@needs_micro
@pytest.mark.usefixtures("quantizer_in_process")
def test_says_why_micro_cannot_run_a_model(fitted, mixed_units, tmp_path):
    result = export_tflite(fitted, tmp_path / "model.tflite", quantize="float16")
    with pytest.raises(HarzooError, match=r"TFLite Micro cannot run this model: .*dequantize"):
        try_on_micro(result.path, mixed_units.x[:1])


@pytest.mark.slow
@needs_micro
@pytest.mark.usefixtures("quantizer_in_process")
def test_an_int8_mlp_says_unknown_under_micro(phone_model, phone_windows, tmp_path):
    options = {"windows": phone_windows, "quantize": "int8", "platform": "ios"}
    result = export_tflite(phone_model, tmp_path / "model.tflite", **options)
    x = np.roll(phone_windows.x[:6] * np.repeat([np.pi / 180, 1], 3), 3, axis=-1)
    trial = try_on_micro(result.path, np.concatenate([x, 8 * x]))
    assert trial.agreement == 1
    assert trial.max_difference < 0.03
    assert 1 < micro.estimate_arena(result.path.read_bytes()) / trial.arena_bytes < 2
    write_c_header(result.path, tmp_path / "gym.h")
    assert "#define GYM_UNKNOWN_FROM 0.5f" in (tmp_path / "gym.h").read_text()


def exported(layer, folder):
    model = keras.Sequential([keras.Input((4, 2)), layer, keras.layers.Flatten()])
    return export_tflite(model, folder / "model.tflite").path


@pytest.mark.parametrize(
    ("layer", "cause"),
    [
        (lambda: keras.layers.SimpleRNN(2, return_sequences=True), "tensors change size"),
        (lambda: keras.layers.Activation("gelu"), "no operator GELU"),
        (lambda: keras.layers.Lambda(lambda x: keras.ops.min(x, 1)), "no operator REDUCE_MIN"),
    ],
)
def test_no_header_is_written_for_what_micro_cannot_run(layer, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(micro, "has_micro", lambda: False)
    with pytest.raises(HarzooError, match=cause):
        write_c_header(exported(layer(), tmp_path), tmp_path / "gym.h")
    assert not (tmp_path / "gym.h").exists()


@needs_micro
@pytest.mark.slow
def test_a_loop_of_fixed_shapes_runs_and_its_trial_is_checked(tmp_path, monkeypatch):
    model, x = exported(keras.layers.SimpleRNN(2), tmp_path), np.ones((1, 4, 2), np.float32)
    assert try_on_micro(model, x).max_difference < 1e-5

    answer = micro.TFLiteModel.answer
    monkeypatch.setattr(micro.TFLiteModel, "answer", lambda lite, x: answer(lite, -x))
    with pytest.raises(HarzooError, match="differ from LiteRT's"):
        try_on_micro(model, x)

    monkeypatch.setattr(micro, "_PATIENCE_SECONDS", 0.001)
    monkeypatch.setattr(micro, "_SLOWER", 0)
    with pytest.raises(HarzooError, match="gave no answer"):
        try_on_micro(model, x)


def test_a_tensorflow_without_the_converter_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("tensorflow.lite", None)
    with pytest.raises(HarzooError, match=r"no converter.*pip install"):
        exported(keras.layers.ReLU(), tmp_path)


# The parts of TFLite Micro's interface that the header uses, and of Arduino's that the sketch does.
STAND_INS = {
    "tensorflow/lite/micro/micro_mutable_op_resolver.h": "",
    "tensorflow/lite/micro/micro_interpreter.h": """
#include <stddef.h>
enum TfLiteStatus { kTfLiteOk, kTfLiteError };
struct TfLiteTensor { union { float *f; } data; size_t bytes; };
namespace tflite {
struct Model;
inline const Model *GetModel(const void *bytes) { return static_cast<const Model *>(bytes); }
struct MicroOpResolver {};
template <unsigned room> struct MicroMutableOpResolver : MicroOpResolver {
  unsigned used = 0;
#define ADD(name) TfLiteStatus Add##name() { return ++used > room ? kTfLiteError : kTfLiteOk; }
  ADD(Add) ADD(AveragePool2D) ADD(Concatenation) ADD(Conv2D) ADD(FullyConnected) ADD(MaxPool2D)
  ADD(Mul) ADD(Reshape) ADD(Softmax) ADD(Sub)
};
struct MicroInterpreter {
  float in[32 * 6], out[3];
  TfLiteTensor tensors[2] = {{{in}, sizeof in}, {{out}, sizeof out}};
  MicroInterpreter(const Model *, const MicroOpResolver &, unsigned char *, size_t) {}
  TfLiteStatus AllocateTensors() { return kTfLiteOk; }
  TfLiteStatus Invoke() { for (int n = 0; n < 3; n++) out[n] = in[n]; return kTfLiteOk; }
  TfLiteTensor *input(size_t) { return &tensors[0]; }
  TfLiteTensor *output(size_t) { return &tensors[1]; }
  size_t outputs_size() const { return 1; }
};
}""",
    "TensorFlowLite.h": "",
    "Arduino_BMI270_BMM150.h": """
#include <stdio.h>
static unsigned long now;
static unsigned long micros() { return now; }
static void delay(int) {}
static struct { void begin(int) {} void println(const char *text) { puts(text); } } Serial;
static struct {
  int begin() { return 1; }
  int accelerationAvailable() { return 1; }
  int gyroscopeAvailable() { return 0; }
  void readAcceleration(float &x, float &y, float &z) { x = y = 0; z = 1; }
  void readGyroscope(float &, float &, float &) {}
} IMU;
void setup(); void loop();
int main() { for (setup(); now < 4000000; now += 1000) loop(); }""",
}


@pytest.mark.skipif(not shutil.which("c++"), reason="c++ is not installed")
def test_the_sketch_runs_the_headers_interpreter_and_stream_on_stand_ins(tmp_path, request):
    model = harzoo.create_model("compact_har_tiny", (32, 6), 3, signal=waves(1).signal)
    file = export_tflite(model, tmp_path / "activity.tflite").path
    write_c_header(file, tmp_path / "activity.h")
    for name, source in STAND_INS.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(source)
    sketch = request.config.rootpath / "examples/arduino_activity/arduino_activity.ino"
    command = ["c++", "-std=c++11", "-Wall", "-Werror", "-I.", "-xc++", sketch, "-o", "main"]
    subprocess.run(command, cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "main"], text=True).split()
    assert len(printed) > 5 and set(printed) == {"class2"}

    sizes = micro.measure_footprint(file.read_bytes())
    assert sizes.network == pytest.approx(4 * model.count_params(), rel=0.1)
    assert (sizes.detector, sizes.largest_shape, sizes.largest_tensor) == (0, (16, 16), 1024)
