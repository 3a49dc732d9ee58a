"""Searches whose moves are paths and trees in a network. This package is not public API."""
