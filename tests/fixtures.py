"""Real Ray and MLflow for the tests."""
