"""The default search of a fit, which models each residual."""
