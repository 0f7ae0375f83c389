"""The fit: a Bayesian polynomial response surface for each criterion."""
