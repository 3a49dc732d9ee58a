"""Private. Neighbourhoods, bounds and proofs through outside solvers."""
