"""Reads the model objects of other libraries. This package is not public API."""
