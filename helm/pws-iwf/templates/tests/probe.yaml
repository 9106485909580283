# Checks the settings, and reaches the NRF and every AMF. It causes no broadcast.
{{ include "pws-iwf.checkPod" (list . "probe" "test" true) }}
