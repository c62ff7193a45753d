"""From images to a better model."""
