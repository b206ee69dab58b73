"""What every figure shares: its layout, colours and fonts."""
