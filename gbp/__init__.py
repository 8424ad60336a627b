"""Gaussian belief propagation for trait evolution on phylogenetic networks."""
