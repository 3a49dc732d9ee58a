"""Private. From a problem as people write it to one of bounded integers, and back."""
