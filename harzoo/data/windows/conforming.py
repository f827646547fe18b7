from harzoo.data.conforming import conform_windows as conform  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.conforming import conform_channels as with_channels  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.conforming import apply_signs as with_signs  # noqa: E501, F401, I001, RUF100  SHIM
