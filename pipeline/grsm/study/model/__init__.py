"""The user's model: what a worker is told of it, and the checks that need no run."""
