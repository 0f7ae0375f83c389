"""Views of a study: MLflow, plots and the HTML report."""
