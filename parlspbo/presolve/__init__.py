"""Private. From a user's problem to a smaller program, and back."""
