"""Private. From a problem to normalised flat arrays, with the map back."""
