"""Private. Annealing of a quadratic cost."""
