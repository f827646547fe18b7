from harzoo.io.datasets import warn_of_corrections  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.datasets import pin_dataset_version as as_trained_on  # noqa: E501, F401, I001, RUF100  SHIM
