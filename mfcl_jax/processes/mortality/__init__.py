"""Natural mortality."""
