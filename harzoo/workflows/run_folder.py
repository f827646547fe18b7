from harzoo.workflows.run import Run  # noqa: F401, I001  SHIM
from harzoo.workflows.run import open_run  # noqa: F401  SHIM
from harzoo.workflows.run_format import CONFIG  # noqa: F401  SHIM
from harzoo.workflows.run_format import FORMAT  # noqa: F401  SHIM
from harzoo.workflows.run_format import KERAS_MODEL  # noqa: F401  SHIM
from harzoo.workflows.run_format import METRICS  # noqa: F401  SHIM
from harzoo.workflows.run_format import PREDICTIONS  # noqa: F401  SHIM
from harzoo.workflows.run_format import REPORT  # noqa: F401  SHIM
from harzoo.workflows.run_format import SAMPLE  # noqa: F401  SHIM
from harzoo.workflows.run_format import SCORES  # noqa: F401  SHIM
from harzoo.workflows.run_format import TFLITE_MODEL  # noqa: F401  SHIM
from harzoo.workflows.run_format import from_ranges  # noqa: F401  SHIM
from harzoo.workflows.run_format import to_ranges  # noqa: F401  SHIM
