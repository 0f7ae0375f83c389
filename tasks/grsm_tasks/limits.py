"""Limits on what a model takes and hands back, on tables, and on what is kept of a failure."""

MB = 1_000_000

MAX_RETURNED_OUTPUTS = 1_000
MAX_SERIES_VALUES = 2_000
MAX_NESTING = 4  # of mappings whose numbers get names like queue.wait
MAX_PRINTED_BYTES = 4_000 * MB
MAX_OUTPUT_FILE_BYTES = 10 * MB  # of one that is read whole
MAX_STREAMED_FILE_BYTES = 1_000 * MB
MAX_RANKED_VALUES = 20_000_000  # a median or a percentile holds them all, at 8 bytes each
MAX_TEMPLATE_BYTES = 50 * MB

# Of a data file or a run sheet.
MAX_DATA_BYTES = 100 * MB
MAX_DATA_ROWS = 1_000_000

# A file or folder beyond either of these is linked into a scratch folder instead of copied.
MAX_COPIED_BYTES = 10 * MB
MAX_COPIED_FILES = 1_000

MAX_DETAIL_CHARACTERS = 4_000
MAX_KEPT_FAILURES = 20
MAX_KEPT_BYTES = 10 * MB  # of each failure, its stdout and stderr included
MAX_KEPT_STREAM_BYTES = 1 * MB
