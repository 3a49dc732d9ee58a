"""Private. The weighting search over bits, and annealing by its compound moves."""
