"""Trait models: each turns the family of every node into (q, omega, V)."""
