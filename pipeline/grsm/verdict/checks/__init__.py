"""The checks that stand between a point and `optimal`. `registry` lists them in their order."""
