"""Private. Parameters, their table, presets and config files."""
