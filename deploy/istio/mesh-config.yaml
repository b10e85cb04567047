# Values for `istioctl install -f`, or to merge into the mesh's configuration.
apiVersion: install.istio.io/v1alpha1
kind: IstioOperator
spec:
  meshConfig:
    extensionProviders:
      - name: pdp
        envoyExtAuthzGrpc:
          service: pdp.pdp.svc.cluster.local
          port: 50051
          # Longer than --identity-timeout.
          timeout: 5s
          failOpen: false
          statusOnError: "503"
