# A placeholder. Replace it in an overlay, and keep the real password out of version control.
apiVersion: v1
kind: Secret
metadata:
  name: groupguard
stringData:
  upstream-password: replace-me
