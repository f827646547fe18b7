from harzoo.data.signal import conversion_factor  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.signal import sign_factor  # noqa: E501, F401, I001, RUF100  SHIM
