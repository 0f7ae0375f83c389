"""A study on disk: its events, its folder, and resuming from them."""
