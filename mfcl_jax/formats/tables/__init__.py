"""An assessment's data as tidy tables, in CSV files or data frames. docs/own-data.md defines the format."""
