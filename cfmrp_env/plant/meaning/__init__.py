"""What the tables mean: from their cells to a shop and its orders."""
