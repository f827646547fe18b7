"""From the rows of a table to streams, in which every sample has a time."""
