"""One builder for each process: it checks settings against the data, and registers parameters and terms."""
