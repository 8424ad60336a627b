"""The phylogbp command."""
