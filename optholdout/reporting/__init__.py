"""The description of each plan, its plots and its report."""
