# A tenant that signs in with Auth0, and lets one team hand out its seats.
apiVersion: identity.tierkeeper.dev/v1alpha1
kind: Tenant
metadata:
  name: acme
spec:
  displayName: Acme Training
  appURL: https://acme.example
  seats: 5
  signIn: [Auth0]
  emailDomains: [acme.example]
  grantNamespaces:
    - name: team-acme
      tiers: [T4A]
    - name: tierkeeper-self-service # its administrators add and remove people themselves
---
apiVersion: v1
kind: Namespace
metadata:
  name: team-acme
---
apiVersion: identity.tierkeeper.dev/v1alpha1
kind: Member
metadata:
  name: acme-owner
spec:
  email: owner@acme.example
  displayName: Acme Owner
---
apiVersion: identity.tierkeeper.dev/v1alpha1
kind: Member
metadata:
  name: acme-engineer
spec:
  email: engineer@acme.example
  displayName: Acme Engineer
---
apiVersion: identity.tierkeeper.dev/v1alpha1
kind: TierGrant
metadata:
  name: acme-owner-admin
  namespace: tierkeeper-system
spec:
  member: acme-owner
  tier: T4
  tenant: acme
  grantedBy: oncall
  reason: Signed the contract
---
# T4 does not imply T4A, so the owner holds both.
apiVersion: identity.tierkeeper.dev/v1alpha1
kind: TierGrant
metadata:
  name: acme-owner-user
  namespace: tierkeeper-system
spec:
  member: acme-owner
  tier: T4A
  tenant: acme
---
# Counts because the Tenant lists this namespace for T4A.
apiVersion: identity.tierkeeper.dev/v1alpha1
kind: TierGrant
metadata:
  name: acme-engineer-user
  namespace: team-acme
spec:
  member: acme-engineer
  tier: T4A
  tenant: acme
  grantedBy: acme-owner
