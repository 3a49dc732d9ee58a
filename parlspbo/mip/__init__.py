"""Private. The mixed-integer program that is searched, and its solutions."""
