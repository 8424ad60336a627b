"""Compare, verify and study: the only code that calls both the engine and the baselines."""
