"""Network formats. Each module turns one kind of file into an `EdgeList` for the builder."""
