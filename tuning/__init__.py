"""Private. `parlspbo tune`: algorithm configuration with SMAC."""
