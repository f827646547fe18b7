from harzoo.evaluation.metrics import compare  # noqa: F401, I001  SHIM
from harzoo.evaluation.metrics import holm  # noqa: F401  SHIM
from harzoo.evaluation.metrics import mean_interval  # noqa: F401  SHIM
