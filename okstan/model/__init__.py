"""What a model must offer; coefficients and priors."""
