apiVersion: clusterpulse.io/v1alpha1
kind: MetricSource
metadata: {name: volume-claims, namespace: platform}
spec:
  source: {apiVersion: v1, kind: PersistentVolumeClaim}
  rbac:
    resourceTypeName: pvc
    filterableFields: [storageClass, phase]
  aggregations:
    - {name: totalGiB, function: sum, field: sizeGiB}
    - {name: countByStorageClass, function: count, groupBy: storageClass}
    - name: pending
      function: count
      filter: {field: phase, operator: equals, value: Pending}
    - {name: monthlyCost, function: sum, field: cost}
