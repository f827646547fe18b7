from harzoo.data.physics import pair_statistics  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.physics import sensor_zero  # noqa: E501, F401, I001, RUF100  SHIM
