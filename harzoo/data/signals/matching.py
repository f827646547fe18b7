from harzoo.data.channels import find_absent_devices as absent_devices  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.channels import is_bare  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.channels import match_channels  # noqa: E501, F401, I001, RUF100  SHIM
