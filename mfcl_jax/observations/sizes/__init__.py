"""Length and weight samples."""
