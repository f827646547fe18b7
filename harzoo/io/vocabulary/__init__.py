"""What the words in names say: sensors, axes, units and the roles of columns."""
