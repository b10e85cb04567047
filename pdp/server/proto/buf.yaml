version: v2
lint:
  # The names are Envoy's.
  use: [BASIC]
