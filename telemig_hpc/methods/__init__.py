"""One folder for each method, with its settings, defaults, physics, result and figures."""
