"""Private. The problem as its user stated it, and the exact checker."""
