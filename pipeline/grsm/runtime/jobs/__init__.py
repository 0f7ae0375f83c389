"""Studies as Ray jobs: packaging, submission, and fetching their folders."""
