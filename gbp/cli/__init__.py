"""The phylogbp command: one module per command, and what they share."""

from gbp.cli.app import main

__all__ = ["main"]
