"""The study in coded units, as the fit, the verdict and the methods see it."""
