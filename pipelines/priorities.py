"""The tags that order waiting runs."""

# Dagster's queue starts the highest priority first. Redis hands a worker the lowest, which is 5 unless it is moved.
URGENT_TAGS = {"dagster/priority": "10", "dagster-celery/run_priority": "-5"}
SPARE_TIME_TAGS = {"dagster/priority": "-10", "dagster-celery/run_priority": "4"}
