from harzoo.data.recordings import Entry  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.recordings import Recordings as Collection  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.reading import read_files  # noqa: E501, F401, I001, RUF100  SHIM
