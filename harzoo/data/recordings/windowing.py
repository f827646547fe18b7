from harzoo.data.recordings import NoWindows  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.recordings import apply_label_options as with_labels  # noqa: E501, F401, I001, RUF100  SHIM
