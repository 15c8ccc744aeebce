"""The ASPRE study and the paper's simulations."""
