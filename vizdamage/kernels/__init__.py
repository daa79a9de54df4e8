"""What compiled code is made of: the lanes type, and the cache."""
