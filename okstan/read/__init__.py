"""Files to a validated Survey."""
