"""An assessment's data as tidy tables, in CSV files or data frames. docs/your-data.md defines the format."""
