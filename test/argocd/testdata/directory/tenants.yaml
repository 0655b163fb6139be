# The test makes the vendors' objects, and fills in their IDs.
apiVersion: identity.tierkeeper.dev/v1alpha1
kind: Tenant
metadata: {name: z-acme}
spec:
  displayName: Acme Training
  id: 6F1C1C3E-8A52-4F0B-9D57-2B1F0C7A9E10
  seats: 25
  suspended: false
  signIn: [CloudflareAccess, Auth0]
  emailDomains: [ACME.example]
  grantNamespaces:
    - {name: team-b}
    - {name: team-a, tiers: [T4A, T4]}
  roles:
    - {name: viewer}
    - {name: engineer, capabilities: [cycles.view, cycles.override]}
  magicLinkAllowlist: [Guest@Other.example, acme.example]
  config: {theme: blue, ratio: 1.50, nested: {empty: {}, list: [2, 1]}}
  appURL: https://ACME.example/
  publicTeam: true
  auth0:
    organizationID: ${ORGANIZATION}
    connections: [Username-Password-Authentication]
    branding: {logoURL: "https://acme.example/logo.png", primaryColor: "#0059D6", backgroundColor: "#FFF"}
    unmanagedMembers: Keep
  cloudflare:
    policyID: ${POLICY}
    applicationIDs: ["${APPLICATION}"]
  deletionPolicy: Retain
---
apiVersion: identity.tierkeeper.dev/v1alpha1
kind: Tenant
metadata: {name: z-globex}
spec: {suspended: true, seats: 0, approvalRequiredFor: [T4A, T4]}
