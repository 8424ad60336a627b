"""Scripts that make the conformance suite and the accuracy tables. They are not installed."""
