"""The Beverton-Holt curve, and its fit to the model's recruitments."""
