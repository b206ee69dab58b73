"""The ages of samples from a catch or a survey."""
