"""The explorers and the form."""
