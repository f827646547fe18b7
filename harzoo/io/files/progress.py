from typing import Any as OnProgress  # noqa: E501, F401, I001, RUF100  SHIM
