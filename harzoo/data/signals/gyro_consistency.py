from harzoo.data.physics import QUICK_SECONDS  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.physics import SLOW_SECONDS  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.physics import Turning  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.physics import turning  # noqa: E501, F401, I001, RUF100  SHIM
