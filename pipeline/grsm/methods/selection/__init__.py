"""Selection among plans or choices, with no search between them."""
