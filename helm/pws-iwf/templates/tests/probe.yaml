# Checks the settings, and reaches the NRF and every AMF. It causes no broadcast.
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "pws-iwf.name" . }}-probe
  labels: {{- include "pws-iwf.labels" (list . "test") | nindent 4 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  restartPolicy: Never
  {{- include "pws-iwf.podSecurity" . | nindent 2 }}
  containers:
    - name: probe
      args: [check, --probe, --config, /etc/pws-iwf/settings/pws-iwf.yaml]
      {{- include "pws-iwf.gatewayContainer" . | nindent 6 }}
  {{- include "pws-iwf.volumes" . | nindent 2 }}
