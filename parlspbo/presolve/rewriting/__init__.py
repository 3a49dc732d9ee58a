"""Private. Rewrites a problem in exact numbers, to bounded integers where it can."""
