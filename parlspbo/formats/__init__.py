"""Private. One file a format: text in, a problem out, and back."""
