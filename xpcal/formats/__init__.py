"""Containers alone: bytes to columns, and back. `products` says what the columns mean."""
