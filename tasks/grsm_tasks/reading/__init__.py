"""Text, numerals, units, tables, XML and JSON, as programs and people write them."""
