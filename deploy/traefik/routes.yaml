http:
  routers:
    service: {rule: PathPrefix(`/`), middlewares: [pdp], service: service}
  middlewares:
    pdp:
      forwardAuth:
        # A Route reads the last segment as {extension.cluster}.
        address: http://127.0.0.1:8181/forward-auth/cluster=prod-eu
        # With this on, a client could describe another request than the one that it makes.
        trustForwardHeader: false
        # Traefik removes a client's header only if it is listed.
        authResponseHeaders:
          - X-Forwarded-User
          - X-Forwarded-Email
          - X-Forwarded-Groups
          - X-Forwarded-Namespaces
          - X-Forwarded-Namespace-Emails
          - X-Pdp-Filter
  services:
    service:
      loadBalancer:
        servers: [{url: "http://127.0.0.1:8080"}]
