"""Growth, weight, maturity and natural mortality, joined into schedules at age."""
