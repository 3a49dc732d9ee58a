"""Private. Bounds and proofs: CP-SAT, HiGHS, and a branch and bound for small instances."""
