"""The total cost l(n), its optimum and the paper's theorems."""
