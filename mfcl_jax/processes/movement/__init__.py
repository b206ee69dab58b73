"""Movement between regions."""
