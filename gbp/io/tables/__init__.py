"""Trait tables: from a file or a data frame to cells, to traits, to the tips of a network."""
