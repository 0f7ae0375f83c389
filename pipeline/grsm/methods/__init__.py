"""One search per method, and the verdict that they share."""
