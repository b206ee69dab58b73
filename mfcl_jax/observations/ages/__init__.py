"""The ages of fish of known length."""
