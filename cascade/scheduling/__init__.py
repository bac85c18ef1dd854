"""Place jobs in time under rules, at the least cost. This package knows nothing of water or wind."""
