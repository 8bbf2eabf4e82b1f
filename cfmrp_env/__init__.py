"""A multi-item, multi-stage shop under rolling-horizon MRP, as a Gymnasium environment."""
