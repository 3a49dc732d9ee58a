"""Private. What a strategy is, a worker's context, and the scheduler."""
