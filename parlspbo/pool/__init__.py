"""Private. The solution pool: members, ranks, selection and polarity."""
