"""Private. What a worker runs: strategies, and the sharing of time among them."""
