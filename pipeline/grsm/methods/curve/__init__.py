"""A trade-off: the objective's optimum at several levels of another output, from one pool of
runs."""
