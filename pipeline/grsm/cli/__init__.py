"""The grsm command and its terminal output."""
