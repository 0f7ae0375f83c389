"""The pictures of a study, drawn once for both the report and MLflow."""
