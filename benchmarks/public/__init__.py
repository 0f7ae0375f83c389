"""Problems from public suites, which nobody here wrote. They need the `public` extra."""
