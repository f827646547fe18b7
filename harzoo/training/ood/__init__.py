"""The out-of-distribution detector behind the answer "unknown"."""
