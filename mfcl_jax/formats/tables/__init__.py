"""An assessment's data as tidy tables, in CSV files, a workbook or data frames, as docs/your-data.md defines them."""
