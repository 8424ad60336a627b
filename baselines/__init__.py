"""Independent likelihoods that share no code with the engine."""
