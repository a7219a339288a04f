"""Calibration by simulation: replay the survey on its real sea, fit that, and divide out the bias.

causes.py reads the sea from the data, replay.py simulates it, refit.py fits each replay, and
factors.py runs them. rivals.py says where heterogeneity could explain the same data.
"""
