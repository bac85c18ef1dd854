"""The product's version, and the versions of the formats that it reads and writes."""

__version__ = "0.1.0"
CASE_FORMAT = 1
RESULT_FORMAT = 1
