"""From a mode to estimates with their uncertainty. Every method shares these."""
