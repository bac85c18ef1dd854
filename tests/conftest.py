import gc
import os

gc.set_threshold(100_000)  # The command does the same.
# Each core has its own pytest worker, so the threads of the linear algebra would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
