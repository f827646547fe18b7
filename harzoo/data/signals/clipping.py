from harzoo.data.physics import clipped_at  # noqa: E501, F401, I001, RUF100  SHIM
