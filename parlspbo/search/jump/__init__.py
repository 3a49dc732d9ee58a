"""Private. Searches over integer and continuous variables."""
