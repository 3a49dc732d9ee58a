"""Private. An instance in, a smaller one out."""
