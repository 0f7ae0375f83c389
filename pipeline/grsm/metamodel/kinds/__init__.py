"""The kinds of output, a file for each. Only `grsm.metamodel` knows which kinds there are."""
