"""What the user wrote: the study, its checks, its model and its earlier runs."""
