"""The user's model: its parts, its fits and their failures."""
