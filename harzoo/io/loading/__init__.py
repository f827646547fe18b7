"""From DATA to recordings or windows, named datasets included."""
