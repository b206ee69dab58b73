"""Length and weight at age."""
