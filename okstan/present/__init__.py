"""Estimates to tables, files and the terminal."""
