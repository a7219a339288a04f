"""Conventional line transect sampling, which the methods distance and jarpa share."""
