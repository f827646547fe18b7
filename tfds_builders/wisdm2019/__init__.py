"""WISDM 2019: activities of daily living, from a watch and a phone."""
