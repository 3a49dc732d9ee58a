"""Lattice reduction and enumeration, which solve a few dense equalities over bits."""
