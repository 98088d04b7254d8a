apiVersion: v1
kind: Service
metadata:
  name: groupguard
spec:
  selector:
    app.kubernetes.io/name: groupguard
  ports:
    - name: mysql
      port: 3306
      targetPort: mysql
