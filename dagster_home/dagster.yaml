telemetry:
  enabled: false

nux:
  enabled: false

concurrency:
  runs:
    # Each solve uses every core. Raise this when the steps run on a Dask cluster.
    max_concurrent_runs: 2
    tag_concurrency_limits:
      # Periods that carry stock over run one at a time, in order.
      - key: fulfill/chain
        value:
          applyLimitPerUniqueValue: true
        limit: 1

# Retry a run whose process died. Steps retry their own passing faults, and bad input is never retried.
run_retries:
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false

run_monitoring:
  enabled: true

retention:
  sensor:
    purge_after_days: 7

# Steps log events, and print nothing to capture.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
