from harzoo.io.datasets import dataset_names  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.datasets import dataset_rows  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.datasets import is_dataset  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.datasets import load_dataset  # noqa: E501, F401, I001, RUF100  SHIM
