"""Containers that hold any table. Their columns are judged as those of a text file are."""
