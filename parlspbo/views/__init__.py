"""Private. A program as bits or as a quadratic, and the way there and back."""
