"""Notes, validation, storage, and what all results share in words and style."""
