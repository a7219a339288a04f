"""Surveys with a known truth. This package shares no model code with the likelihood."""
