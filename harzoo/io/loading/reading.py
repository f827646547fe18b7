from harzoo.io.loading import read  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.loading import read_for_model as read_like  # noqa: E501, F401, I001, RUF100  SHIM
