# Each alert is quiet at minute 9, and fires at minute 16 for a fault that begins at minute 11.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_build_info', values: 1x10 stale}
    alert_rule_test:
      - {alertname: PwsIwfDown, eval_time: 9m}
      - alertname: PwsIwfDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "critical"}
            exp_annotations:
              summary: No gateway is being scraped
              runbook: docs/runbook.md#pwsiwfdown
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_cbc_associations{instance="a"}', values: 1x10 0x10}
      - {series: 'pws_iwf_cbc_associations{instance="b"}', values: 0x20}
    alert_rule_test:
      - {alertname: PwsIwfNoCbc, eval_time: 9m}
      - alertname: PwsIwfNoCbc
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "critical"}
            exp_annotations:
              summary: No CBC is connected to any replica
              runbook: docs/runbook.md#pwsiwfnocbc
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_amf_up{amf="a"}', values: 1x10 0x10}
    alert_rule_test:
      - {alertname: PwsIwfAmfDown, eval_time: 9m}
      - alertname: PwsIwfAmfDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "critical", amf: "a"}
            exp_annotations:
              summary: An AMF does not answer
              runbook: docs/runbook.md#pwsiwfamfdown
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_subscriptions{amf="a",class="PWS-RF"}', values: 1x10 0x10}
      - {series: 'pws_iwf_amf_up{amf="a"}', values: 1x20}
      - {series: 'pws_iwf_subscriptions{amf="b",class="PWS-RF"}', values: 0x20}
      - {series: 'pws_iwf_amf_up{amf="b"}', values: 0x20}
    alert_rule_test:
      - {alertname: PwsIwfSubscriptionMissing, eval_time: 9m}
      - alertname: PwsIwfSubscriptionMissing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", amf: "a", class: "PWS-RF"}
            exp_annotations:
              summary: An AMF answers but holds no subscription
              runbook: docs/runbook.md#pwsiwfsubscriptionmissing
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_requests_total{cause="14"}', values: 0x10 1x10}
      - {series: 'pws_iwf_requests_total{cause="0"}', values: 0+1x20}
    alert_rule_test:
      - {alertname: PwsIwfRequestsRefused, eval_time: 9m}
      - alertname: PwsIwfRequestsRefused
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "critical", cause: "14"}
            exp_annotations:
              summary: A CBC was told of failure
              runbook: docs/runbook.md#pwsiwfrequestsrefused
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_partial_deliveries_total', values: 0x10 1x10}
    alert_rule_test:
      - {alertname: PwsIwfPartialDelivery, eval_time: 9m}
      - alertname: PwsIwfPartialDelivery
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "critical"}
            exp_annotations:
              summary: An accepted request never reached some AMF
              runbook: docs/runbook.md#pwsiwfpartialdelivery
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_dropped_total{reason="slow_cbc"}', values: 0x10 1x10}
      - {series: 'pws_iwf_dropped_total{reason="duplicate_indication"}', values: 0+1x20}
      - {series: 'pws_iwf_dropped_total{reason="unsaid_in_4g"}', values: 0+1x20}
    alert_rule_test:
      - {alertname: PwsIwfDrops, eval_time: 9m}
      - alertname: PwsIwfDrops
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", reason: "slow_cbc"}
            exp_annotations:
              summary: Something was dropped
              runbook: docs/runbook.md#pwsiwfdrops
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_request_duration_seconds_bucket{le="0.5"}', values: 0+1x10 10x10}
      - {series: 'pws_iwf_request_duration_seconds_bucket{le="1"}', values: 0+1x20}
      - {series: 'pws_iwf_request_duration_seconds_bucket{le="+Inf"}', values: 0+1x20}
    alert_rule_test:
      - {alertname: PwsIwfSlowAnswers, eval_time: 9m}
      - alertname: PwsIwfSlowAnswers
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning"}
            exp_annotations:
              summary: Over a tenth of the Responses take more than 0.5 s
              runbook: docs/runbook.md#pwsiwfslowanswers
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_certificate_expiry_timestamp_seconds{certificate="cert"}', values: 1210200x20}
    alert_rule_test:
      - {alertname: PwsIwfCertificateExpiring, eval_time: 9m}
      - alertname: PwsIwfCertificateExpiring
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", certificate: "cert"}
            exp_annotations:
              summary: A certificate expires within 14 days
              runbook: docs/runbook.md#pwsiwfcertificateexpiring
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_nrf_up{operation="token"}', values: 1x10 0x10}
    alert_rule_test:
      - {alertname: PwsIwfNrfFailing, eval_time: 9m}
      - alertname: PwsIwfNrfFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", operation: "token"}
            exp_annotations:
              summary: The NRF fails, or may be hiding an AMF
              runbook: docs/runbook.md#pwsiwfnrffailing
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_config_reloads_total{result="failed"}', values: 0x10 1x10}
    alert_rule_test:
      - {alertname: PwsIwfReloadFailed, eval_time: 9m}
      - alertname: PwsIwfReloadFailed
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", result: "failed"}
            exp_annotations:
              summary: New settings or certificates are not in use
              runbook: docs/runbook.md#pwsiwfreloadfailed
  # One installation dies, and another lives.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_build_info{job="east",instance="a"}', values: 1x10 stale}
      - {series: 'pws_iwf_build_info{job="west",instance="b"}', values: 1x20}
    alert_rule_test:
      - {alertname: PwsIwfInstallationDown, eval_time: 9m}
      - alertname: PwsIwfInstallationDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "critical", job: "east"}
            exp_annotations:
              summary: No replica of one installation is being scraped
              runbook: docs/runbook.md#pwsiwfinstallationdown
  # One never starts.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf:replicas:wanted{job="east"}', values: _x11 2x9}
      - {series: 'pws_iwf_build_info{job="west",instance="b"}', values: 1x20}
    alert_rule_test:
      - {alertname: PwsIwfInstallationDown, eval_time: 9m}
      - alertname: PwsIwfInstallationDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "critical", job: "east"}
            exp_annotations:
              summary: No replica of one installation is being scraped
              runbook: docs/runbook.md#pwsiwfinstallationdown
  # A pod is gone, and its target with it.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_build_info{job="east",instance="a"}', values: 1x20}
      - {series: 'pws_iwf_build_info{job="east",instance="b"}', values: 1x10 stale}
    alert_rule_test:
      - {alertname: PwsIwfReplicaDown, eval_time: 9m}
      - alertname: PwsIwfReplicaDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", job: "east"}
            exp_annotations:
              summary: A replica is dead
              runbook: docs/runbook.md#pwsiwfreplicadown
  # A target has never answered.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_build_info{job="pws-iwf",instance="a"}', values: 1x20}
      - {series: 'up{job="pws-iwf",instance="a"}', values: 1x20}
      - {series: 'up{job="pws-iwf",instance="b"}', values: _x11 0x9}
    alert_rule_test:
      - {alertname: PwsIwfReplicaDown, eval_time: 9m}
      - alertname: PwsIwfReplicaDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", job: "pws-iwf"}
            exp_annotations:
              summary: A replica is dead
              runbook: docs/runbook.md#pwsiwfreplicadown
  # A third replica is wanted, and never starts.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_build_info{job="east",instance="a"}', values: 1x20}
      - {series: 'pws_iwf_build_info{job="east",instance="b"}', values: 1x20}
      - {series: 'pws_iwf:replicas:wanted{job="east"}', values: 2x10 3x10}
    alert_rule_test:
      - {alertname: PwsIwfReplicaDown, eval_time: 9m}
      - alertname: PwsIwfReplicaDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", job: "east"}
            exp_annotations:
              summary: A replica is dead
              runbook: docs/runbook.md#pwsiwfreplicadown
  # An upgrade adds a pod before it takes one away.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_build_info{job="east",instance="a"}', values: 1x4 stale}
      - {series: 'pws_iwf_build_info{job="east",instance="b"}', values: 1x6 stale}
      - {series: 'pws_iwf_build_info{job="east",instance="c"}', values: _x3 1x17}
      - {series: 'pws_iwf_build_info{job="east",instance="d"}', values: _x5 1x15}
    alert_rule_test:
      - {alertname: PwsIwfReplicaDown, eval_time: 9m}
      - {alertname: PwsIwfReplicaDown, eval_time: 16m}
  # One replica restarts each minute, the other once. A stranger restarts too.
  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="east",instance="a"}', values: 0x10 660+60x10}
      - {series: 'pws_iwf_build_info{job="east",instance="a"}', values: 1x20}
      - {series: 'process_start_time_seconds{job="east",instance="b"}', values: 0x10 660x10}
      - {series: 'pws_iwf_build_info{job="east",instance="b"}', values: 1x20}
      - {series: 'process_start_time_seconds{job="other",instance="c"}', values: 0+60x20}
    alert_rule_test:
      - {alertname: PwsIwfRestartLoop, eval_time: 9m}
      - alertname: PwsIwfRestartLoop
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", job: "east", instance: "a"}
            exp_annotations:
              summary: A replica keeps restarting
              runbook: docs/runbook.md#pwsiwfrestartloop
  # One CBC leaves, and the other stays.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="north"}', values: 1x10 0x10}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="b",cbc="north"}', values: 0x20}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="south"}', values: 0x20}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="b",cbc="south"}', values: 1x20}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="other"}', values: 0x20}
    alert_rule_test:
      - {alertname: PwsIwfCbcMissing, eval_time: 9m}
      - alertname: PwsIwfCbcMissing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "critical", job: "east", cbc: "north"}
            exp_annotations:
              summary: A named CBC is connected to no replica
              runbook: docs/runbook.md#pwsiwfcbcmissing
  # The CBC leaves one replica of a pool.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf:replicas:wanted{job="east",form="pool"}', values: 2x20}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="north"}', values: 1x20}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="b",cbc="north"}', values: 1x10 0x10}
    alert_rule_test:
      - {alertname: PwsIwfPoolDegraded, eval_time: 9m}
      - alertname: PwsIwfPoolDegraded
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", job: "east", instance: "b", cbc: "north"}
            exp_annotations:
              summary: A replica of a pool lacks a CBC that another has
              runbook: docs/runbook.md#pwsiwfpooldegraded
  # A path fails for a moment, and later for good.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_cbc_paths_down{instance="a"}', values: 0x8 1 0 1x9}
    alert_rule_test:
      - {alertname: PwsIwfPathDown, eval_time: 9m}
      - alertname: PwsIwfPathDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", instance: "a"}
            exp_annotations:
              summary: A multi-homed association has lost a path
              runbook: docs/runbook.md#pwsiwfpathdown
  # The last AMF of one replica is removed.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_build_info{job="east",instance="a"}', values: 1x20}
      - {series: 'pws_iwf_build_info{job="east",instance="b"}', values: 1x20}
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="x"}', values: 1x10 stale}
      - {series: 'pws_iwf_amf_up{job="east",instance="b",amf="x"}', values: 1x20}
    alert_rule_test:
      - {alertname: PwsIwfNoAmf, eval_time: 9m}
      - alertname: PwsIwfNoAmf
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "critical", job: "east", instance: "a"}
            exp_annotations:
              summary: A replica knows no AMF
              runbook: docs/runbook.md#pwsiwfnoamf
  # Restarts expire at a standby, first while the other replica has the CBC and then while none has.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_cbc_associations{job="east",instance="a"}', values: 1x10 0x10}
      - {series: 'pws_iwf_cbc_associations{job="east",instance="b"}', values: 0x20}
      - {series: 'pws_iwf_dropped_total{job="east",instance="b",reason="no_cbc"}', values: 0+1x20}
    alert_rule_test:
      - {alertname: PwsIwfDrops, eval_time: 9m}
      - alertname: PwsIwfDrops
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", job: "east", reason: "no_cbc"}
            exp_annotations:
              summary: Something was dropped
              runbook: docs/runbook.md#pwsiwfdrops
  # A lone replica drops a result.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_cbc_associations{job="east",instance="a"}', values: 1x20}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="no_cbc"}', values: 0x10 1x10}
    alert_rule_test:
      - {alertname: PwsIwfDrops, eval_time: 9m}
      - alertname: PwsIwfDrops
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "warning", job: "east", reason: "no_cbc"}
            exp_annotations:
              summary: Something was dropped
              runbook: docs/runbook.md#pwsiwfdrops
  # A healthy standby raises no alert at all, before or after a failover.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf:replicas:wanted{job="east",form="service"}', values: 2x20}
      - {series: 'pws_iwf_build_info{job="east",instance="a"}', values: 1x20}
      - {series: 'process_start_time_seconds{job="east",instance="a"}', values: 0x20}
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="x"}', values: 1x20}
      - {series: 'pws_iwf_cbc_associations{job="east",instance="a"}', values: 1x10 0x10}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="north"}', values: 1x10 0x10}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="no_cbc"}', values: 0+1x20}
      - {series: 'pws_iwf_build_info{job="east",instance="b"}', values: 1x20}
      - {series: 'process_start_time_seconds{job="east",instance="b"}', values: 0x20}
      - {series: 'pws_iwf_amf_up{job="east",instance="b",amf="x"}', values: 1x20}
      - {series: 'pws_iwf_cbc_associations{job="east",instance="b"}', values: 0x11 1x9}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="b",cbc="north"}', values: 0x11 1x9}
      - {series: 'pws_iwf_dropped_total{job="east",instance="b",reason="no_cbc"}', values: 0+1x20}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[20m])', eval_time: 20m, exp_samples: []}
  # Verdicts and the roll call. The good and the unknown raise nothing.
  - interval: 1m
    input_series:
      - {series: 'pws_iwf_warnings_total{job="east",instance="a",verdict="on_air"}', values: 0+1x20}
      - {series: 'pws_iwf_warnings_total{job="east",instance="a",verdict="unknown"}', values: 0+1x20}
      - {series: 'pws_iwf_warnings_total{job="east",instance="a",verdict="partial"}', values: 0x5 1x15}
      - {series: 'pws_iwf_warnings_total{job="east",instance="a",verdict="nowhere"}', values: 0x5 1x15}
      - {series: 'pws_iwf_stops_total{job="east",instance="a",verdict="stopped"}', values: 0+1x20}
      - {series: 'pws_iwf_stops_total{job="east",instance="a",verdict="partial"}', values: 0x5 1x15}
      - {series: 'pws_iwf_roll_call_nodes{job="east",instance="a",state="answering"}', values: 9x20}
      - {series: 'pws_iwf_roll_call_nodes{job="east",instance="a",state="silent"}', values: 0x5 2x15}
      - {series: 'pws_iwf_roll_call_silent_amfs{job="east",instance="a"}', values: 0x5 1x15}
    alert_rule_test:
      - {alertname: PwsIwfWarningIncomplete, eval_time: 4m}
      - alertname: PwsIwfWarningIncomplete
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: "critical", job: "east", verdict: "partial"}
            exp_annotations:
              summary: A warning missed some or all of its area
              runbook: docs/runbook.md#pwsiwfwarningincomplete
          - exp_labels: {severity: "critical", job: "east", verdict: "nowhere"}
            exp_annotations:
              summary: A warning missed some or all of its area
              runbook: docs/runbook.md#pwsiwfwarningincomplete
      - {alertname: PwsIwfStopIncomplete, eval_time: 4m}
      - alertname: PwsIwfStopIncomplete
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: "critical", job: "east"}
            exp_annotations:
              summary: A stopped warning may still be on the air
              runbook: docs/runbook.md#pwsiwfstopincomplete
      - {alertname: PwsIwfNodesSilent, eval_time: 4m}
      - alertname: PwsIwfNodesSilent
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: "warning", job: "east"}
            exp_annotations:
              summary: Nodes no longer answer the roll call
              runbook: docs/runbook.md#pwsiwfnodessilent
      - {alertname: PwsIwfRollCallUnanswered, eval_time: 4m}
      - alertname: PwsIwfRollCallUnanswered
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: "warning", job: "east", instance: "a"}
            exp_annotations:
              summary: No node answers the roll call through some AMF
              runbook: docs/runbook.md#pwsiwfrollcallunanswered
