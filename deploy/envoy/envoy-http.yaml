# Envoy on port 10000, in front of a service on port 8080, asking pdp over HTTP on port 8181 about every request.
# Prefer envoy.yaml, which asks over gRPC and gets the decision as metadata.
#
#   envoy -c deploy/envoy/envoy-http.yaml
static_resources:
  listeners:
    - name: ingress
      # With --trust-forwarded-headers, only the authenticating proxy may be able to reach this address.
      address: {socket_address: {address: 127.0.0.1, port_value: 10000}}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: ingress
                # Room for a large token, and for its groups on the way to the service.
                max_request_headers_kb: 96
                # The handshake is checked like any other request.
                upgrade_configs: [{upgrade_type: websocket}]
                # Envoy takes pdp's 503 for a failure, and drops its body.
                local_reply_config:
                  mappers:
                    - filter: {status_code_filter: {comparison: {value: {default_value: 503, runtime_key: unavailable}}}}
                      body_format_override: {text_format_source: {inline_string: '{"error":"unavailable"}'}, content_type: application/json}
                http_filters:
                  # Filters that change the path or host belong before this one, so that pdp sees what the service will.
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      # With this on, requests would pass whenever pdp is stale or overloaded.
                      failure_mode_allow: false
                      status_on_error: {code: ServiceUnavailable}
                      # pdp must see every header, to refuse or remove those that could mislead the service.
                      allowed_headers: {patterns: [{safe_regex: {regex: ".*"}}]}
                      http_service:
                        # Longer than --identity-timeout, which a request with a new key or token may have to wait for.
                        server_uri: {uri: "http://pdp", cluster: pdp, timeout: 5s}
                        # A Route reads this as {extension.cluster}. The client's path follows the `-`.
                        path_prefix: /ext-authz/cluster=prod-eu/-
                        authorization_response:
                          allowed_upstream_headers:
                            patterns:
                              - exact: x-forwarded-user
                              - exact: x-forwarded-email
                              - exact: x-forwarded-groups
                              - exact: x-forwarded-namespaces
                              - exact: x-forwarded-namespace-emails
                              - exact: x-pdp-filter
                          allowed_client_headers: {patterns: [{exact: content-type}]}
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
                route_config:
                  virtual_hosts:
                    - name: service
                      domains: ["*"]
                      routes:
                        - match: {prefix: /}
                          route: {cluster: service}
  clusters:
    - name: pdp
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          # Room for many groups and a filter set.
          common_http_protocol_options: {max_response_headers_kb: 96}
          explicit_http_config: {http_protocol_options: {}}
      load_assignment:
        cluster_name: pdp
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 8181}}}
    - name: service
      load_assignment:
        cluster_name: service
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 8080}}}
