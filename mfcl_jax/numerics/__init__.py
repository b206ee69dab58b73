"""Fast arithmetic, roots and custom derivatives. Each is tested against the plain formula that it stands for."""
