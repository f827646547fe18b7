from harzoo.io.npz import read_npz  # noqa: E501, F401, I001, RUF100  SHIM
