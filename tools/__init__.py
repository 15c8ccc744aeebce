"""Commands that build the README and the site and check the exported modules."""
