"""Elimination orders, clique trees, loopy cluster graphs and schedules."""
