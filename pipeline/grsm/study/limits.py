"""Limits on a study and its files, far above real use. `grsm_tasks.limits` has a model's."""

from grsm_tasks.limits import MB

MAX_INPUTS = 200
MAX_OUTPUTS = 100
MAX_LIMITED_VALUES = 400  # the outputs in use, with each value of a series under a limit
MAX_OBSERVED_VALUES = 2_000
MAX_CONSTRAINTS = 1_000
MAX_FORMULA_CHARACTERS = 20_000
MAX_FORMULA_NESTING = 20
MAX_VALUES = 10_000  # of an input
MAX_SEARCHES = 1_000  # the starts, times the combinations of choices
MAX_DESCRIPTION_CHARACTERS = 5_000
MAX_BUDGET = 10_000_000
MAX_RETRIES = 100
MIN_TIME_LIMIT = 10  # seconds; Ray takes about half of that to start
MAX_TIME_LIMIT = 365 * 86_400
MAX_NAME_CHARACTERS = 200

MAX_STUDY_BYTES = 1 * MB
MAX_STUDY_VALUES = 50_000  # an alias counts as all that it stands for
MAX_STUDY_NESTING = 30
MAX_PLANS = 1_000
MAX_LEVELS = 20
