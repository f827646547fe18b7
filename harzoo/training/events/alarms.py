from harzoo.inference.segments import count_windows as window_count  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.inference.segments import stream_step as step_of  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.training.event_examples import cut_stream_windows as scanned  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.training.event_thresholds import Floats, Truth, rate_interval  # noqa: E501, F401, I001, RUF100  SHIM
