# Deleting it deletes every grant that customers have made.
apiVersion: v1
kind: Namespace
metadata:
  name: tierkeeper-self-service
