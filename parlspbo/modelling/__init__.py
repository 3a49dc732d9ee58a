"""Private. `Model`, its expressions, and problems from arrays."""
