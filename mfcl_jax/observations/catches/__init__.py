"""Total catches."""
