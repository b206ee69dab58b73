"""Our own files: the model file, tables, and writes that are whole or not at all."""
