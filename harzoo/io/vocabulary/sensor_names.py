from harzoo.data.vocabulary import sensor_named  # noqa: E501, F401, I001, RUF100  SHIM
