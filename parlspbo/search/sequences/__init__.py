"""Searches that move nodes within sequences: operations on machines, and stops on routes."""
