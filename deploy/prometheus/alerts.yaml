# Critical: a warning would not get through, did not, or cannot be stopped. Warning: redundancy or sight is lost.
# One cause fires one alert, so a rule for an effect yields to the rule for its cause, which stands above it.
# docs/runbook.md has an entry for each.
#
# An installation is a `namespace` and a `job`. The chart records its size as `pws_iwf:replicas:wanted`. Without that,
# it is the number of targets of a job named like pws-iwf, or the most replicas that ran for five minutes in the last day.
groups:
  - name: pws-iwf
    rules:
      - record: pws_iwf:amf:working
        expr: pws_iwf_amf_up * (1 - pws_iwf_amf_refusing) or pws_iwf_amf_up
      # The replicas that warnings depend on: those with a CBC, unless another of their pool can do the work.
      - record: pws_iwf:replica:needed
        expr: |
          group by (namespace, job, instance) (
            pws_iwf_cbc_associations > 0
            unless on (namespace, job) pws_iwf:replicas:wanted{form="pool"}
          )
      # What has gone wrong in the last ten minutes. A replica of release 0.1 has only counters, and so names no warning.
      - record: pws_iwf:faults
        expr: |
          group by (namespace, job, fault, message_id, cause, amf) (
            max_over_time(pws_iwf_request_faults[5m])
            or (
              (
                label_replace(increase(pws_iwf_requests_total{cause!="0"}[10m]), "fault", "refused", "", "")
                or label_replace(increase(pws_iwf_partial_deliveries_total[10m]), "fault", "amf_missed", "", "")
                or label_replace(increase(pws_iwf_warnings_total{verdict=~"partial|nowhere"}[10m]), "fault", "$1", "verdict", "(.*)")
                or label_replace(increase(pws_iwf_stops_total{verdict="partial"}[10m]), "fault", "not_stopped", "", "")
              ) > 0
              unless on (namespace, job, instance) max_over_time(pws_iwf_health[10m])
            )
          )

      # The replicas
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
          summary: No replica of {{ $labels.job }} is being scraped
          runbook: docs/runbook.md#pwsiwfinstallationdown
      - alert: PwsIwfRestartLoop
        expr: |
          changes(process_start_time_seconds[15m]) >= 3
          and on (namespace, job, instance) max_over_time(pws_iwf_build_info[15m])
        labels: {severity: warning}
        annotations:
          summary: The replica {{ $labels.instance }} keeps restarting
          runbook: docs/runbook.md#pwsiwfrestartloop
      - alert: PwsIwfReplicaDown
        expr: |
          count by (namespace, job) (pws_iwf_build_info) < (
            max by (namespace, job) (pws_iwf:replicas:wanted)
            or count by (namespace, job) (up{job=~".*pws-iwf.*"}) > 1
            or max_over_time(min_over_time(count by (namespace, job) (pws_iwf_build_info)[6m:1m])[1d:5m])
          )
          unless on (namespace, job) ALERTS{alertname="PwsIwfRestartLoop"}
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: A replica of {{ $labels.job }} is dead
          runbook: docs/runbook.md#pwsiwfreplicadown

      # The CBCs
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
          unless on (namespace, job, cbc) pws_iwf_cbc_test_only == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The CBC {{ $labels.cbc }} is connected to no replica
          runbook: docs/runbook.md#pwsiwfcbcmissing
      - alert: PwsIwfCbcBarred
        expr: max by (namespace, job, cbc) (pws_iwf_cbc_barred) == 1
        labels: {severity: critical}
        annotations:
          summary: The operator has barred the CBC {{ $labels.cbc }}, so it can send no warning
          runbook: docs/runbook.md#pwsiwfcbcbarred
      - alert: PwsIwfPoolDegraded
        expr: |
          pws_iwf_cbc_connected == 0
          and on (namespace, job, cbc) pws_iwf_cbc_connected > 0
          and on (namespace, job) pws_iwf:replicas:wanted{form="pool"}
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: The CBC {{ $labels.cbc }} is not connected to the replica {{ $labels.instance }}
          runbook: docs/runbook.md#pwsiwfpooldegraded
      - alert: PwsIwfPathDown
        expr: sum by (namespace, job) (pws_iwf_cbc_paths_down) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: A multi-homed association has lost a path
          runbook: docs/runbook.md#pwsiwfpathdown
      - alert: PwsIwfSctpFault
        expr: |
          sum by (namespace, job, kind) (increase(pws_iwf_sctp_faults_total[10m])) > 0
          unless on (namespace, job) (
            ALERTS{alertname=~"PwsIwfNoCbc|PwsIwfCbcMissing|PwsIwfPoolDegraded|PwsIwfPathDown"}
            or max_over_time(ALERTS{alertname=~"PwsIwfNoCbc|PwsIwfCbcMissing|PwsIwfPoolDegraded|PwsIwfPathDown", alertstate="firing"}[12m])
          )
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "An association with a CBC may lose order or stall: {{ $labels.kind }}"
          runbook: docs/runbook.md#pwsiwfsctpfault

      # The AMFs. A replica whose only AMF is down has PwsIwfAmfDown, which names it.
      - record: pws_iwf:replica:without_amf
        expr: |
          group by (namespace, job, instance) (pws_iwf_build_info)
          unless on (namespace, job, instance) pws_iwf:amf:working == 1
          unless on (namespace, job, instance) count by (namespace, job, instance) (pws_iwf:amf:working) == 1
      - alert: PwsIwfNoAmf
        expr: |
          group by (namespace, job) (
            pws_iwf:replica:without_amf and on (namespace, job, instance) pws_iwf:replica:needed
            or pws_iwf:replica:without_amf unless on (namespace, job) pws_iwf:amf:working == 1
          )
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No AMF takes warnings
          description: &at_risk >-
            {{ with printf "group by (message_id) (pws_iwf:faults{namespace=%q,job=%q,fault=~'refused|amf_.*',amf=~'%s|',message_id!=''})"
            $labels.namespace $labels.job (or $labels.amf ".*") | query }}Requests for these identifiers did not get there:
            {{- range sortByLabel "message_id" . }} {{ .Labels.message_id }}{{ end }}{{ else }}No request has lately failed to get there{{ end }}
          runbook: docs/runbook.md#pwsiwfnoamf
      - alert: PwsIwfNoAmf
        expr: pws_iwf:replica:without_amf unless on (namespace, job) ALERTS{alertname="PwsIwfNoAmf", severity="critical"}
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: No AMF takes warnings from the replica {{ $labels.instance }}, and another replica does its work
          runbook: docs/runbook.md#pwsiwfnoamf
      - record: pws_iwf:amf:gap
        expr: |
          pws_iwf_amf_gap
          or (1 - pws_iwf:amf:working) unless on (namespace, job, instance) pws_iwf:amf:working == 1
      - alert: PwsIwfAmfDown
        expr: |
          group by (namespace, job, amf) (
            pws_iwf:amf:gap == 1 and on (namespace, job, instance) pws_iwf:replica:needed
            or pws_iwf:amf:gap == 1 unless on (namespace, job, amf) (pws_iwf:amf:gap == 0 or pws_iwf:amf:working == 1)
          )
          unless on (namespace, job) ALERTS{alertname="PwsIwfNoAmf", severity="critical"}
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The AMF {{ $labels.amf }} takes no warnings, and no other serves all its area
          description: *at_risk
          runbook: docs/runbook.md#pwsiwfamfdown
      - alert: PwsIwfAmfDown
        expr: |
          group by (namespace, job, amf) (
            pws_iwf:amf:working == 0 unless on (namespace, job, instance) pws_iwf:replica:without_amf
          )
          unless on (namespace, job, amf) ALERTS{alertname="PwsIwfAmfDown", severity="critical"}
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The AMF {{ $labels.amf }} takes no warnings, so redundancy is lost
          description: *at_risk
          runbook: docs/runbook.md#pwsiwfamfdown
      # The effects of an outage show for ten minutes after its end.
      - record: pws_iwf:amf:lately_down
        expr: |
          group by (namespace, job, amf) (
            ALERTS{alertname=~"PwsIwfAmfDown|PwsIwfNoAmf"}
            or max_over_time(ALERTS{alertname=~"PwsIwfAmfDown|PwsIwfNoAmf", alertstate="firing"}[12m])
          )
      - alert: PwsIwfSubscriptionMissing
        expr: group by (namespace, job, amf) (pws_iwf_subscriptions == 0 and ignoring (class) pws_iwf:amf:working == 1)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The AMF {{ $labels.amf }} answers, and brings no results or no restarts
          runbook: docs/runbook.md#pwsiwfsubscriptionmissing
      - alert: PwsIwfNrfFailing
        expr: group by (namespace, job) (pws_iwf_nrf_up == 0 or pws_iwf_discovery_incomplete == 1)
          unless on (namespace, job) ALERTS{alertname="PwsIwfNoAmf"}
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: The NRF fails, or may be hiding an AMF
          runbook: docs/runbook.md#pwsiwfnrffailing
      - alert: PwsIwfTlsFailing
        expr: |
          sum by (namespace, job, side) (increase(pws_iwf_tls_handshake_failures_total[10m])) > 0
          unless on (namespace, job) (pws_iwf:amf:lately_down or max_over_time(ALERTS{alertname="PwsIwfNrfFailing"}[12m]))
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: TLS handshakes fail, with the gateway as the {{ $labels.side }}
          runbook: docs/runbook.md#pwsiwftlsfailing

      # The warnings. They are rare, so one event fires an alert.
      - alert: PwsIwfRequestsRefused
        # What an outage of all AMFs has cost is in that alert, and comes here when it ends and can be sent again.
        expr: |
          group by (namespace, job, message_id, cause) (
            pws_iwf:faults{fault="refused", cause!="10"}
            or pws_iwf:faults{fault="refused"} unless on (namespace, job) (
              ALERTS{alertname="PwsIwfNoAmf"}
              or ALERTS{alertname="PwsIwfAmfDown"} unless on (namespace, job) pws_iwf:amf:working == 1
            )
          )
        labels: {severity: critical}
        annotations:
          summary: A request for {{ or $labels.message_id "a warning" }} was refused with cause {{ $labels.cause }}
          runbook: docs/runbook.md#pwsiwfrequestsrefused
      - alert: PwsIwfLowShare
        expr: |
          group by (namespace, job, message_id) (pws_iwf:faults{fault="low_share"})
          unless on (namespace, job, message_id) pws_iwf:faults{fault=~"refused|second_text", message_id!=""}
        labels: {severity: critical}
        annotations:
          summary: Too small a share of the expected cells has confirmed the warning {{ $labels.message_id }}
          runbook: docs/runbook.md#pwsiwflowshare
      - alert: PwsIwfWarningIncomplete
        expr: |
          group by (namespace, job, message_id, verdict) (
            label_replace(pws_iwf:faults{fault=~"partial|nowhere"}, "verdict", "$1", "fault", "(.*)")
          )
          unless on (namespace, job, message_id) pws_iwf:faults{fault=~"refused|low_share|second_text", message_id!=""}
        labels: {severity: critical}
        annotations:
          summary: The warning {{ $labels.message_id }} has missed some or all of its area
          runbook: docs/runbook.md#pwsiwfwarningincomplete
      - alert: PwsIwfStopIncomplete
        expr: group by (namespace, job, message_id) (pws_iwf:faults{fault="not_stopped"})
        labels: {severity: critical}
        annotations:
          summary: The stopped warning {{ $labels.message_id }} may still be on the air
          runbook: docs/runbook.md#pwsiwfstopincomplete
      - alert: PwsIwfPartialDelivery
        # The last term is for a replica that names no AMF.
        expr: |
          group by (namespace, job, message_id) (
            pws_iwf:faults{fault="amf_missed"}
            unless on (namespace, job, amf) pws_iwf:amf:lately_down
            unless on (namespace, job) pws_iwf:amf:lately_down{amf=""}
          )
          unless on (namespace, job, message_id) (
            pws_iwf:faults{fault=~"refused|partial|nowhere|not_stopped"}
            or group by (namespace, job) (pws_iwf:amf:lately_down)
          )
        labels: {severity: critical}
        annotations:
          summary: An accepted request for {{ or $labels.message_id "a warning" }} never reached some AMF
          runbook: docs/runbook.md#pwsiwfpartialdelivery
      - alert: PwsIwfSecondText
        expr: group by (namespace, job, message_id) (pws_iwf:faults{fault="second_text"})
        labels: {severity: critical}
        annotations:
          summary: A new text for {{ $labels.message_id }} has the serial number of the old one, which cells keep
          runbook: docs/runbook.md#pwsiwfsecondtext
      - alert: PwsIwfWrongSerial
        expr: group by (namespace, job, message_id) (pws_iwf:faults{fault="wrong_serial"})
        labels: {severity: critical}
        annotations:
          summary: A Stop for {{ $labels.message_id }} names another serial number than the one on the air
          runbook: docs/runbook.md#pwsiwfwrongserial
      - alert: PwsIwfWarningRevived
        expr: group by (namespace, job, message_id) (pws_iwf:faults{fault="revived"})
        labels: {severity: critical}
        annotations:
          summary: The stopped warning {{ $labels.message_id }} is on the air again
          runbook: docs/runbook.md#pwsiwfwarningrevived
      - alert: PwsIwfCellsOutside
        expr: group by (namespace, job, message_id) (pws_iwf:faults{fault="outside"})
        labels: {severity: warning}
        annotations:
          summary: Cells broadcast the warning {{ $labels.message_id }} outside its area
          runbook: docs/runbook.md#pwsiwfcellsoutside
      - alert: PwsIwfNoResults
        expr: |
          group by (namespace, job, message_id) (pws_iwf:faults{fault="no_result"})
          unless on (namespace, job) ALERTS{alertname=~"PwsIwfNoAmf|PwsIwfSubscriptionMissing|PwsIwfTlsFailing"}
        labels: {severity: warning}
        annotations:
          summary: No result came for {{ $labels.message_id }}, so nobody knows who got it
          runbook: docs/runbook.md#pwsiwfnoresults
      - alert: PwsIwfCellsFailed
        # Some cells of a nation are always down. In a small network, a twentieth of its cells is many.
        expr: |
          max by (namespace, job) (
            pws_iwf_failed_cells >= 100 or pws_iwf_failed_cells > 0.05 * (pws_iwf_expected_cells > 0)
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} cells have failed, and would miss a warning"
          runbook: docs/runbook.md#pwsiwfcellsfailed

      # The roll call
      - alert: PwsIwfRollCallUnanswered
        expr: |
          max by (namespace, job) (pws_iwf_roll_call_silent_amfs) > 0
          unless on (namespace, job) (pws_iwf:amf:lately_down or ALERTS{alertname=~"PwsIwfSubscriptionMissing|PwsIwfTlsFailing"})
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No node answers the roll call through some AMF
          runbook: docs/runbook.md#pwsiwfrollcallunanswered
      - alert: PwsIwfNodesSilent
        expr: |
          max by (namespace, job) (pws_iwf_roll_call_nodes{state="silent"}) > 0
          unless on (namespace, job) (
            ALERTS{alertname=~"PwsIwfNoAmf|PwsIwfRollCallUnanswered"} or ALERTS{alertname="PwsIwfAmfDown", severity="critical"}
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} nodes no longer answer the roll call"
          runbook: docs/runbook.md#pwsiwfnodessilent

      # The gateway itself
      - alert: PwsIwfOutOfDescriptors
        expr: increase(pws_iwf_out_of_descriptors_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The replica {{ $labels.instance }} has run out of file descriptors
          runbook: docs/runbook.md#pwsiwfoutofdescriptors
      - alert: PwsIwfDrops
        # It leaves out what is normal, what another alert already tells, and what a standby holds in vain.
        expr: |
          sum by (namespace, job, reason) (increase(pws_iwf_dropped_total{reason!~"duplicate_indication|unsaid_in_4g"}[10m])) > 0
          unless on (namespace, job, reason) (
            pws_iwf_dropped_total{reason=~"(covered|orphaned|cancelled)_write|redelivery_.*|amf_removed"}
              and on (namespace, job) (pws_iwf:amf:lately_down or pws_iwf:faults{fault=~"amf_missed|refused"})
            or pws_iwf_dropped_total{reason="unconfirmed_stop"}
              and on (namespace, job) pws_iwf:faults{fault="not_stopped"}
            or pws_iwf_dropped_total{reason="unmapped_area"}
              and on (namespace, job) pws_iwf:faults{fault=~"partial|refused"}
            or pws_iwf_dropped_total{reason=~"no_cbc|cbc_gone"}
              and on (namespace, job) (
                ALERTS{alertname=~"PwsIwfNoCbc|PwsIwfCbcMissing"}
                or max_over_time(ALERTS{alertname=~"PwsIwfNoCbc|PwsIwfCbcMissing", alertstate="firing"}[12m])
              )
            or pws_iwf_dropped_total{reason="no_cbc"}
              and on (namespace, job) count by (namespace, job) (pws_iwf_cbc_associations) > 1
          )
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Something was dropped: {{ $labels.reason }}"
          runbook: docs/runbook.md#pwsiwfdrops
      - alert: PwsIwfSlowAnswers
        expr: |
          histogram_quantile(0.9, sum by (namespace, job, le) (rate(pws_iwf_request_duration_seconds_bucket[10m]))) > 0.5
          unless on (namespace, job) pws_iwf:amf:lately_down
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of the Responses take more than 0.5 s
          runbook: docs/runbook.md#pwsiwfslowanswers
      - alert: PwsIwfReloadFailed
        # Files that are being renewed do not fit together for a moment.
        expr: |
          group by (namespace, job, files) (
            pws_iwf_reload_failing == 1
            or increase(pws_iwf_config_reloads_total{result="failed"}[10m]) > 0
              unless on (namespace, job, instance) pws_iwf_reload_failing
          )
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The new {{ or $labels.files "settings or TLS" }} files are not in use, and a restart would fail
          runbook: docs/runbook.md#pwsiwfreloadfailed
      - alert: PwsIwfCertificateExpiring
        expr: |
          min by (namespace, job, certificate) (pws_iwf_certificate_expiry_timestamp_seconds) - time() < 14 * 86400
          unless on (namespace, job) pws_iwf_reload_failing{files="tls"} == 1
        labels: {severity: warning}
        annotations:
          summary: A certificate in tls.{{ $labels.certificate }} expires within 14 days
          runbook: docs/runbook.md#pwsiwfcertificateexpiring
