"""Small tables that are read whole, such as lists of calibrators."""
