# Each name is the `sub` claim that the scenario's application sends as the subject's id.
apiVersion: pdp.dev/v1
kind: User
metadata: {name: CiRmZDA2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs}
spec: {email: rick@the-citadel.com, roles: [admin, evil_genius]}
---
apiVersion: pdp.dev/v1
kind: User
metadata: {name: CiRmZDE2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs}
spec: {email: morty@the-citadel.com, roles: [editor]}
---
apiVersion: pdp.dev/v1
kind: User
metadata: {name: CiRmZDI2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs}
spec: {email: summer@the-smiths.com, roles: [editor]}
---
apiVersion: pdp.dev/v1
kind: User
metadata: {name: CiRmZDM2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs}
spec: {email: beth@the-smiths.com, roles: [viewer]}
---
apiVersion: pdp.dev/v1
kind: User
metadata: {name: CiRmZDQ2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs}
spec: {email: jerry@the-smiths.com, roles: [viewer]}
