from harzoo.data.vocabulary import SECONDS_IN  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.vocabulary import SENSOR_OF_UNIT  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.vocabulary import is_unit_of  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.vocabulary import parse_unit  # noqa: E501, F401, I001, RUF100  SHIM
