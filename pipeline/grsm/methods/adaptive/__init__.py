"""The default method. `method` has its round, and each step has a file of its own."""
