# Envoy with ext_authz over HTTP. Requirements come from the sidecar's flags, and hold for every route.
static_resources:
  listeners:
    - name: web
      address:
        socket_address: {address: 0.0.0.0, port_value: 8080}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: web
                # Routes and the workload must see the same path.
                normalize_path: true
                merge_slashes: true
                path_with_escaped_slashes_action: REJECT_REQUEST
                common_http_protocol_options:
                  headers_with_underscores_action: DROP_HEADER
                route_config:
                  virtual_hosts:
                    - name: workload
                      domains: ["*"]
                      routes:
                        - match: {prefix: /}
                          route: {cluster: workload}
                http_filters:
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      failure_mode_allow: false
                      status_on_error: {code: ServiceUnavailable}
                      # Envoy sends only these. The last lets the sidecar see, and refuse, forged X-Auth-* names.
                      allowed_headers:
                        patterns:
                          - exact: authorization
                          - exact: cf-access-jwt-assertion
                          - exact: x-tenant
                          - exact: x-access-reason
                          - exact: user-agent
                          - exact: x-forwarded-for
                          - safe_regex: {regex: "x[^a-z0-9]auth[^a-z0-9].*"}
                      http_service:
                        server_uri: {uri: "http://sidecar", cluster: sidecar, timeout: 1s}
                        path_prefix: /v1/envoy
                        authorization_response:
                          # These overwrite what the client sent.
                          allowed_upstream_headers:
                            patterns:
                              - prefix: x-auth-
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    # At the edge, write tierkeeper-sidecar.tierkeeper-system.svc.cluster.local for the address.
    - name: sidecar
      type: STRICT_DNS
      connect_timeout: 1s
      load_assignment:
        cluster_name: sidecar
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 4180}
    - name: workload
      type: STRICT_DNS
      connect_timeout: 1s
      load_assignment:
        cluster_name: workload
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 3000}
