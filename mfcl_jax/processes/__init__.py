"""What happens to the fish. Each process has its equations, its penalties and its builder in one folder."""
