# Traefik on port 10000, in front of a service on port 8080, asking pdp on port 8181 about every request.
#
#   cd deploy/traefik && traefik --configFile traefik.yaml
global: {checkNewVersion: false, sendAnonymousUsage: false}
log: {level: INFO}
entryPoints:
  web:
    # With --trust-forwarded-headers, only the authenticating proxy may be able to reach this address.
    address: 127.0.0.1:10000
providers:
  file: {filename: routes.yaml}
