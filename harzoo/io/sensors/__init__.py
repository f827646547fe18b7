"""What the values themselves show, which outranks what names say."""
