"""Private. Reductions of a 0-1 instance."""
