"""Likelihood, calibration, fitting, ancestral states and simulation."""
