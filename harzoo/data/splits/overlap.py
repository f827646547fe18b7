from harzoo.data.overlap import find_overlapping_pairs as overlapping_pairs  # noqa: E501, F401, I001, RUF100  SHIM
