"""Private. CP-SAT, HiGHS, a branch and bound for small instances, and when their claims count."""
