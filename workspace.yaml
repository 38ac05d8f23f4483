load_from:
  - python_module:
      module_name: risk_pipeline.definitions
      location_name: risk_pipeline
