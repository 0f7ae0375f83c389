"""The one formula language, of constraints and of `formula:` outputs. It is parsed, never run."""
