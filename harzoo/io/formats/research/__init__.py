"""The files of the accelerometers that health research uses, often a week long."""
