"""What acts in the shop, and what measures it."""
