"""Input handling: whatever a caller holds becomes checked, flat arrays, once."""
