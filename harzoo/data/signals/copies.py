from harzoo.io.repeats import is_periodic  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.repeats import shared_stretches  # noqa: E501, F401, I001, RUF100  SHIM
