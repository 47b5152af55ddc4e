"""`task=frontier`: least cost against missed infections."""
