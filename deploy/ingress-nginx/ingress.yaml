# An Ingress whose every request ingress-nginx asks pdp about.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: api
  annotations:
    # A Route reads the last segment as {extension.cluster}.
    nginx.ingress.kubernetes.io/auth-url: http://pdp.pdp.svc.cluster.local:8181/auth-url/cluster=prod-eu
    # A client's header is replaced or removed only if it is listed.
    nginx.ingress.kubernetes.io/auth-response-headers: X-Forwarded-User,X-Forwarded-Email,X-Forwarded-Groups,X-Forwarded-Namespaces,X-Forwarded-Namespace-Emails,X-Pdp-Filter
    # Room for many groups and a filter set.
    nginx.ingress.kubernetes.io/proxy-buffer-size: 64k
spec:
  ingressClassName: nginx
  rules:
    - host: api.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend: {service: {name: api, port: {number: 8080}}}
