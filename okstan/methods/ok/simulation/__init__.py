"""Surveys simulated cue by cue. They share no model code with the likelihood."""
