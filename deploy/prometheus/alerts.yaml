# Warnings are rare, so one event fires an alert. docs/runbook.md has an entry for each.
# An installation is a `namespace` and a `job`. The chart records its size as `pws_iwf:replicas:wanted`. Without that,
# it is the number of targets of a job named like pws-iwf, or the most replicas that ran for five minutes in the last day.
groups:
  - name: pws-iwf
    rules:
      - alert: PwsIwfDown
        expr: absent(pws_iwf_build_info)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No gateway is being scraped
          runbook: docs/runbook.md#pwsiwfdown
      - alert: PwsIwfInstallationDown
        expr: |
          group by (namespace, job) (
            pws_iwf:replicas:wanted or up{job=~".*pws-iwf.*"} or max_over_time(pws_iwf_build_info[1d])
          )
          unless on (namespace, job) pws_iwf_build_info
          and on () pws_iwf_build_info
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No replica of one installation is being scraped
          runbook: docs/runbook.md#pwsiwfinstallationdown
      - alert: PwsIwfReplicaDown
        expr: |
          count by (namespace, job) (pws_iwf_build_info) < (
            max by (namespace, job) (pws_iwf:replicas:wanted)
            or count by (namespace, job) (up{job=~".*pws-iwf.*"}) > 1
            or max_over_time(min_over_time(count by (namespace, job) (pws_iwf_build_info)[6m:1m])[1d:5m])
          )
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: A replica is dead
          runbook: docs/runbook.md#pwsiwfreplicadown
      - alert: PwsIwfRestartLoop
        expr: |
          changes(process_start_time_seconds[15m]) >= 3
          and on (namespace, job, instance) max_over_time(pws_iwf_build_info[15m])
        labels: {severity: warning}
        annotations:
          summary: A replica keeps restarting
          runbook: docs/runbook.md#pwsiwfrestartloop
      - alert: PwsIwfNoCbc
        expr: sum by (namespace, job) (pws_iwf_cbc_associations) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No CBC is connected to any replica
          runbook: docs/runbook.md#pwsiwfnocbc
      - alert: PwsIwfCbcMissing
        expr: |
          sum by (namespace, job, cbc) (pws_iwf_cbc_connected{cbc!="other"}) == 0
          and on (namespace, job) pws_iwf_cbc_connected > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A named CBC is connected to no replica
          runbook: docs/runbook.md#pwsiwfcbcmissing
      - alert: PwsIwfPoolDegraded
        expr: |
          pws_iwf_cbc_connected == 0
          and on (namespace, job, cbc) pws_iwf_cbc_connected > 0
          and on (namespace, job) pws_iwf:replicas:wanted{form="pool"}
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: A replica of a pool lacks a CBC that another has
          runbook: docs/runbook.md#pwsiwfpooldegraded
      - alert: PwsIwfPathDown
        expr: pws_iwf_cbc_paths_down > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: A multi-homed association has lost a path
          runbook: docs/runbook.md#pwsiwfpathdown
      - alert: PwsIwfNoAmf
        expr: pws_iwf_build_info unless on (namespace, job, instance) pws_iwf_amf_up
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A replica knows no AMF
          runbook: docs/runbook.md#pwsiwfnoamf
      - alert: PwsIwfAmfDown
        expr: pws_iwf_amf_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: An AMF does not answer
          runbook: docs/runbook.md#pwsiwfamfdown
      - alert: PwsIwfSubscriptionMissing
        expr: pws_iwf_subscriptions == 0 and ignoring (class) pws_iwf_amf_up == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: An AMF answers but holds no subscription
          runbook: docs/runbook.md#pwsiwfsubscriptionmissing
      - alert: PwsIwfRequestsRefused
        expr: sum by (namespace, job, cause) (increase(pws_iwf_requests_total{cause!="0"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A CBC was told of failure
          runbook: docs/runbook.md#pwsiwfrequestsrefused
      - alert: PwsIwfPartialDelivery
        expr: increase(pws_iwf_partial_deliveries_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: An accepted request never reached some AMF
          runbook: docs/runbook.md#pwsiwfpartialdelivery
      - alert: PwsIwfWarningIncomplete
        expr: sum by (namespace, job, verdict) (increase(pws_iwf_warnings_total{verdict=~"partial|nowhere"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A warning missed some or all of its area
          runbook: docs/runbook.md#pwsiwfwarningincomplete
      - alert: PwsIwfStopIncomplete
        expr: sum by (namespace, job) (increase(pws_iwf_stops_total{verdict="partial"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A stopped warning may still be on the air
          runbook: docs/runbook.md#pwsiwfstopincomplete
      - alert: PwsIwfNodesSilent
        expr: max by (namespace, job) (pws_iwf_roll_call_nodes{state="silent"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Nodes no longer answer the roll call
          runbook: docs/runbook.md#pwsiwfnodessilent
      - alert: PwsIwfRollCallUnanswered
        expr: pws_iwf_roll_call_silent_amfs > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No node answers the roll call through some AMF
          runbook: docs/runbook.md#pwsiwfrollcallunanswered
      - alert: PwsIwfDrops
        # What a standby holds in vain is no loss while another replica has the CBC.
        expr: |
          sum by (namespace, job, reason) (increase(pws_iwf_dropped_total{reason!~"duplicate_indication|unsaid_in_4g"}[10m])) > 0
          unless on (namespace, job, reason) (
            pws_iwf_dropped_total{reason="no_cbc"}
            and on (namespace, job) count by (namespace, job) (pws_iwf_cbc_associations) > 1
            unless on (namespace, job) max_over_time(ALERTS{alertname=~"PwsIwfNoCbc|PwsIwfCbcMissing", alertstate="firing"}[10m])
          )
        labels: {severity: warning}
        annotations:
          summary: Something was dropped
          runbook: docs/runbook.md#pwsiwfdrops
      - alert: PwsIwfSlowAnswers
        expr: histogram_quantile(0.9, sum by (namespace, job, le) (rate(pws_iwf_request_duration_seconds_bucket[10m]))) > 0.5
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of the Responses take more than 0.5 s
          runbook: docs/runbook.md#pwsiwfslowanswers
      - alert: PwsIwfCertificateExpiring
        expr: pws_iwf_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: A certificate expires within 14 days
          runbook: docs/runbook.md#pwsiwfcertificateexpiring
      - alert: PwsIwfNrfFailing
        expr: pws_iwf_nrf_up == 0 or pws_iwf_discovery_incomplete == 1
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: The NRF fails, or may be hiding an AMF
          runbook: docs/runbook.md#pwsiwfnrffailing
      - alert: PwsIwfReloadFailed
        expr: increase(pws_iwf_config_reloads_total{result="failed"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: New settings or certificates are not in use
          runbook: docs/runbook.md#pwsiwfreloadfailed
