"""Tagged fish and their recaptures."""
