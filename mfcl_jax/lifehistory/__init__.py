"""Methods that need no fitted assessment."""
