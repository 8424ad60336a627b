"""Messages: the exact pass, the loopy pass, and the choice between them."""
