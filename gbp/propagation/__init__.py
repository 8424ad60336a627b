"""Messages: the exact pass, the loopy pass, and their NumPy twins."""
