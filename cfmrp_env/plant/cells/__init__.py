"""Cell values: numbers and dates as people spell them."""
