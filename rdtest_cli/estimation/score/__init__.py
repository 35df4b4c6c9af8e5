"""What the score alone shows: its sides, grid, ties and cells."""
