from harzoo.deploy.streaming import StreamingPredictor  # noqa: E501, F401, I001, RUF100  SHIM
