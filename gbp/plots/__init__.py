"""Figures of networks and of fits. Results draw themselves, by their `plot` methods."""
