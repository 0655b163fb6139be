# The manager fills this with the key that admission signs with. It is empty here so that no key is in Git.
apiVersion: v1
kind: Secret
metadata:
  name: seal
  namespace: system
