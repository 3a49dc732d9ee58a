"""Private. A search that learns clauses from conflicts, over pseudo-Boolean rows."""
