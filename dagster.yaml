# Used by `dagster dev` in this folder when DAGSTER_HOME is not set: the run history is that of the home ./data.
telemetry:
  enabled: false
nux:
  enabled: false
storage:
  sqlite:
    base_dir: data/dagster
