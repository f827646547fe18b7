from harzoo.data.wear import NOT_WORN  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.wear import RULE  # noqa: E501, F401, I001, RUF100  SHIM
