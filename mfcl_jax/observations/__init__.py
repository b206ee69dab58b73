"""Each kind of data, in a folder of its own."""
