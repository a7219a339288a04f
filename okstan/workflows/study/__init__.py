"""Simulation studies: many surveys with a known truth, each fitted blind."""
