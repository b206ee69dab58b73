"""Settings and data in; parameters, predictions and a named objective out."""
