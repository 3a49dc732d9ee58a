"""Private. Errors, files and the machine: what every other package stands on."""
