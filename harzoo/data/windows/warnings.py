from harzoo.data.windows import class_warnings  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.windows import name_warnings  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.windows import repeated_window_warnings  # noqa: E501, F401, I001, RUF100  SHIM
