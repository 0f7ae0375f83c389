"""For each of the hundreds of Python processes that the tests start, Ray's and MLflow's included.

Most of their time goes to imports, and a quarter of that to searching the new objects for garbage.
"""

import gc

gc.set_threshold(2_000_000)
