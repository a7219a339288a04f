"""okstan's figures beside the published ones, each computed on the spot."""
