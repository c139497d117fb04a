load_from:
  - python_module: peal.pipelines.definitions
