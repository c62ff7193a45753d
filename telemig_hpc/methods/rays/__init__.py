"""Ray-based migration in a 1-D reference: the generalised Radon transform, and the Kirchhoff stack."""
