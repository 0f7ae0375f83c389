"""A race between searches on one budget: from several starts, and with each of the choices."""
