from harzoo.training.event_examples import extend_windows as extended  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.training.event_examples import recordings_behind as pieces_behind  # noqa: E501, F401, I001, RUF100  SHIM
