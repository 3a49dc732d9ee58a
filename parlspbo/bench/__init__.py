"""Private. Suites, peers, measures and reports."""
