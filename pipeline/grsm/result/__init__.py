"""What a result holds. `grsm.report` puts it into words."""
