load_from:
  - python_module:
      module_name: fulfill_dagster.definitions
      location_name: fulfill
