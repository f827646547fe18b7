from harzoo.training.event_examples import Reserve, set_aside  # noqa: E501, F401, I001, RUF100  SHIM
