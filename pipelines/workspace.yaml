load_from:
  - python_module:
      module_name: peal.pipelines.standalone
      location_name: peal.pipelines.definitions
