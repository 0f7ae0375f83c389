"""From text to values: YAML, numbers and durations, and messages that name the line."""
