apiVersion: pdp.dev/v1
kind: User
metadata: {name: alice}
spec: {attributes: {role: manager, department: Sales}}
---
apiVersion: pdp.dev/v1
kind: User
metadata: {name: bob}
spec: {attributes: {role: employee, department: Legal}}
---
apiVersion: pdp.dev/v1
kind: User
metadata: {name: carol}
spec: {attributes: {role: contractor, department: Legal}}
---
apiVersion: pdp.dev/v1
kind: User
metadata: {name: dan}
spec: {attributes: {role: manager, department: Finance}}
---
apiVersion: pdp.dev/v1
kind: User
metadata: {name: erin}
spec: {attributes: {role: employee, department: Finance}}
---
apiVersion: pdp.dev/v1
kind: User
metadata: {name: felix}
spec: {attributes: {role: contractor, department: Accounting}}
