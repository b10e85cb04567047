# Envoy on port 10000, in front of a service on port 8080, asking pdp on port 50051 about every request.
#
#   envoy -c deploy/envoy/envoy.yaml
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
                access_log:
                  - name: envoy.access_loggers.stdout
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.access_loggers.stream.v3.StdoutAccessLog
                      log_format:
                        json_format:
                          method: "%REQ(:METHOD)%"
                          path: "%PATH(NQ)%"
                          status: "%RESPONSE_CODE%"
                          pdp: "%DYNAMIC_METADATA(envoy.filters.http.ext_authz)%"
                http_filters:
                  # Filters that change the path or host belong before this one, so that pdp sees what the service will.
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      failure_mode_allow: false
                      status_on_error: {code: ServiceUnavailable}
                      encode_raw_headers: false
                      grpc_service:
                        envoy_grpc: {cluster_name: pdp}
                        # Longer than --identity-timeout, which a request with a new key or token may have to wait for.
                        timeout: 5s
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
                route_config:
                  virtual_hosts:
                    - name: service
                      domains: ["*"]
                      typed_per_filter_config:
                        envoy.filters.http.ext_authz:
                          "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                          # A Route reads this as {extension.cluster}.
                          check_settings: {context_extensions: {cluster: prod-eu}}
                      routes:
                        - match: {prefix: /}
                          route: {cluster: service}
  clusters:
    - name: pdp
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config: {http2_protocol_options: {}}
      load_assignment:
        cluster_name: pdp
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 50051}}}
    - name: service
      load_assignment:
        cluster_name: service
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 8080}}}
