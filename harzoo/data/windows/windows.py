from harzoo.data.windows import Windows  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.windows import locate_window as place_of  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.windows import uncopied  # noqa: E501, F401, I001, RUF100  SHIM
