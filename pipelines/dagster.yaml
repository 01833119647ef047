# Dagster's instance settings. bidtree copies them into a new home, where you may edit them.

telemetry:
  enabled: false

nux:
  enabled: false

# Or each step's events would fill the terminal. The UI still shows them all.
python_logs:
  python_log_level: INFO

concurrency:
  runs:
    # Each kind of run has its own limit, so nothing but other scheduled runs can keep a scheduled one waiting.
    max_concurrent_runs: -1
    tag_concurrency_limits:
      - key: dagster/schedule_name
        limit: 3
      - key: dagster/schedule_name
        value:
          applyLimitPerUniqueValue: true
        limit: 1
      - key: bidtree/gate_run
        limit: 3
      - key: dagster/backfill
        limit: 1
  pools:
    # The certificates have one.
    granularity: run
    default_limit: 1

run_queue:
  dequeue_interval_seconds: 1

run_monitoring:
  enabled: true
  poll_interval_seconds: 30
  start_timeout_seconds: 300
  cancel_timeout_seconds: 120
  max_runtime_seconds: 14400
  free_slots_after_run_end_seconds: 60

# Capturing standard output starts processes for every step, and the assets log through Dagster instead.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

retention:
  sensor:
    purge_after_days:
      skipped: 7
