from harzoo.data.physics import Motion  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.physics import measure  # noqa: E501, F401, I001, RUF100  SHIM
