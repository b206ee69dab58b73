"""The relative abundance of regions."""
