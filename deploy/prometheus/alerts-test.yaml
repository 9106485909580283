# Whole incidents. Each asserts on every alert that fires at any time in 35 minutes, so one cause must give one alert.
# A fault begins at minute 11. `a` and `b` are replicas, `x` and `y` AMFs, and `north` is the CBC.
rule_files: [alerts.yaml]
tests:

  - name: a healthy pool carries warnings
    interval: 1m
    input_series:
      - &pool {series: 'pws_iwf:replicas:wanted{job="east",form="pool"}', values: 2x35}
      - &a {series: 'pws_iwf_build_info{job="east",instance="a"}', values: 1x35}
      - &a_new {series: 'pws_iwf_health{job="east",instance="a",level="ok"}', values: 1x35}
      - &a_cbc {series: 'pws_iwf_cbc_associations{job="east",instance="a"}', values: 1x35}
      - &a_x {series: 'pws_iwf_amf_up{job="east",instance="a",amf="x"}', values: 1x35}
      - &a_y {series: 'pws_iwf_amf_up{job="east",instance="a",amf="y"}', values: 1x35}
      - &b {series: 'pws_iwf_build_info{job="east",instance="b"}', values: 1x35}
      - &b_new {series: 'pws_iwf_health{job="east",instance="b",level="ok"}', values: 1x35}
      - &b_cbc {series: 'pws_iwf_cbc_associations{job="east",instance="b"}', values: 1x35}
      - &b_x {series: 'pws_iwf_amf_up{job="east",instance="b",amf="x"}', values: 1x35}
      - &b_y {series: 'pws_iwf_amf_up{job="east",instance="b",amf="y"}', values: 1x35}
      - {series: 'pws_iwf_warnings_total{job="east",instance="a",verdict="on_air"}', values: 0+1x35}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="duplicate_indication"}', values: 0+1x35}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="unsaid_in_4g"}', values: 0+1x35}
    promql_expr_test:
      - expr: &fired 'group without (alertstate, job) (max_over_time(ALERTS{alertstate="firing"}[35m]))'
        eval_time: 35m
        exp_samples: []

  - name: the CBC fails over to a standby
    interval: 1m
    input_series:
      - *a
      - *a_x
      - *b
      - *b_x
      - {series: 'pws_iwf_cbc_associations{job="east",instance="a"}', values: 1x10 0x24}
      - {series: 'pws_iwf_cbc_associations{job="east",instance="b"}', values: 0x10 1x24}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="north"}', values: 1x10 0x24}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="b",cbc="north"}', values: 0x10 1x24}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="no_cbc"}', values: 0+1x35}
      - {series: 'pws_iwf_dropped_total{job="east",instance="b",reason="no_cbc"}', values: 0+1x35}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples: []

  - name: a redundant AMF is down during a warning and its Stop
    interval: 1m
    input_series:
      - *pool
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - *b
      - *b_new
      - *b_cbc
      - *b_x
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="y"}', values: 1x10 0x24}
      - {series: 'pws_iwf_amf_up{job="east",instance="b",amf="y"}', values: 1x10 0x24}
      - {series: 'pws_iwf_amf_gap{job="east",instance="a",amf="y"}', values: 0x35}
      - {series: 'pws_iwf_amf_gap{job="east",instance="b",amf="y"}', values: 0x35}
      - {series: 'pws_iwf_subscriptions{job="east",instance="a",amf="y",class="PWS-RF"}', values: 1x10 0x24}
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="amf_missed",message_id="4370",amf="y"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_request_faults{job="east",instance="b",fault="amf_missed",message_id="4370",amf="y"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="amf_late",message_id="4371",amf="y"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_partial_deliveries_total{job="east",instance="a"}', values: 0x10 1x24}
      - {series: 'pws_iwf_partial_deliveries_total{job="east",instance="b"}', values: 0x10 1x24}
      - {series: 'pws_iwf_warnings_total{job="east",instance="a",verdict="partial"}', values: 0x10 1x24}
      - {series: 'pws_iwf_stops_total{job="east",instance="a",verdict="partial"}', values: 0x10 1x24}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="redelivery_expired"}', values: 0x10 1x24}
      - {series: 'pws_iwf_roll_call_silent_amfs{job="east",instance="a"}', values: 0x10 1x24}
      - {series: 'pws_iwf_request_duration_seconds_bucket{job="east",instance="a",le="0.5"}', values: 0x35}
      - {series: 'pws_iwf_request_duration_seconds_bucket{job="east",instance="a",le="4"}', values: 0x10 1x24}
      - {series: 'pws_iwf_request_duration_seconds_bucket{job="east",instance="a",le="+Inf"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfAmfDown",severity="warning",amf="y"}', value: 1}
    alert_rule_test:
      - alertname: PwsIwfAmfDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: east, amf: "y"}
            exp_annotations:
              summary: The AMF y takes no warnings, so redundancy is lost
              description: "Requests for these identifiers did not get there: 4370 4371"
              runbook: docs/runbook.md#pwsiwfamfdown

  - name: the AMF of one region is down
    interval: 1m
    input_series:
      - *pool
      - *a
      - *a_cbc
      - *a_x
      - *b
      - *b_cbc
      - *b_x
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="y"}', values: 1x10 0x24}
      - {series: 'pws_iwf_amf_up{job="east",instance="b",amf="y"}', values: 1x10 0x24}
      - {series: 'pws_iwf_amf_gap{job="east",instance="a",amf="y"}', values: 0x10 1x24}
      - {series: 'pws_iwf_amf_gap{job="east",instance="b",amf="y"}', values: 0x10 1x24}
      - {series: 'pws_iwf_roll_call_nodes{job="east",instance="a",state="silent"}', values: 0x10 900x24}
      - {series: 'pws_iwf_roll_call_silent_amfs{job="east",instance="a"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfAmfDown",severity="critical",amf="y"}', value: 1}

  - name: one replica of a pool loses the AMF of one region
    interval: 1m
    input_series:
      - *pool
      - *a
      - *a_cbc
      - *a_x
      - *b
      - *b_cbc
      - *b_x
      - *b_y
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="y"}', values: 1x10 0x24}
      - {series: 'pws_iwf_amf_gap{job="east",instance="a",amf="y"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfAmfDown",severity="warning",amf="y"}', value: 1}

  - name: an AMF answers, and refuses every warning
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - *a_y
      - {series: 'pws_iwf_amf_refusing{job="east",instance="a",amf="y"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfAmfDown",severity="warning",amf="y"}', value: 1}

  - name: the only AMF is down, as its certificate has expired, and a warning is refused
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="x"}', values: 1x10 0x24}
      - {series: 'pws_iwf_tls_handshake_failures_total{job="east",instance="a",side="client"}', values: 0x10 1+9x24}
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="refused",message_id="4370",cause="10"}', values: _x11 1x4 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfAmfDown",severity="critical",amf="x"}', value: 1}

  - name: every AMF is down, and a warning is refused
    interval: 1m
    input_series:
      - *pool
      - *a
      - *a_new
      - *a_cbc
      - *b
      - *b_new
      - *b_cbc
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="x"}', values: 1x10 0x24}
      - {series: 'pws_iwf_amf_up{job="east",instance="b",amf="x"}', values: 1x10 0x24}
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="y"}', values: 1x10 0x24}
      - {series: 'pws_iwf_amf_up{job="east",instance="b",amf="y"}', values: 1x10 0x24}
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="refused",message_id="4370",cause="10"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_requests_total{job="east",instance="a",cause="10"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfNoAmf",severity="critical"}', value: 1}

  - name: the AMFs come back, so that the refused warning can be sent again
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="x"}', values: 1x10 0x4 1x19}
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="y"}', values: 1x10 0x4 1x19}
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="refused",message_id="4370",cause="10"}', values: _x11 1x4 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfNoAmf",severity="critical"}', value: 1}
          - {labels: '{alertname="PwsIwfRequestsRefused",severity="critical",message_id="4370",cause="10"}', value: 1}

  - name: one replica of a pool reaches no AMF
    interval: 1m
    input_series:
      - *pool
      - *a
      - *a_cbc
      - *a_x
      - *a_y
      - *b
      - *b_cbc
      - {series: 'pws_iwf_amf_up{job="east",instance="b",amf="x"}', values: 1x10 0x24}
      - {series: 'pws_iwf_amf_up{job="east",instance="b",amf="y"}', values: 1x10 0x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfNoAmf",severity="warning",instance="b"}', value: 1}

  - name: the replica with the CBC knows no AMF, and its standby does
    interval: 1m
    input_series:
      - *a
      - *a_cbc
      - *b
      - *b_x
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="x"}', values: 1x10 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfNoAmf",severity="critical"}', value: 1}

  - name: an AMF refuses both subscriptions, so no result comes
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_subscriptions{job="east",instance="a",amf="x",class="PWS-RF"}', values: 1x10 0x24}
      - {series: 'pws_iwf_subscriptions{job="east",instance="a",amf="x",class="PWS-BCAL"}', values: 1x10 0x24}
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="no_result",message_id="4370"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_roll_call_silent_amfs{job="east",instance="a"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfSubscriptionMissing",severity="warning",amf="x"}', value: 1}

  - name: the AMFs cannot bring their notifications over TLS
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_tls_handshake_failures_total{job="east",instance="a",side="server"}', values: 0x10 1+9x24}
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="no_result",message_id="4370"}', values: _x11 1x4 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfTlsFailing",severity="warning",side="server"}', value: 1}

  - name: no result comes
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="no_result",message_id="4370"}', values: _x11 1x4 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfNoResults",severity="warning",message_id="4370"}', value: 1}

  - name: the NRF fails
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_nrf_up{job="east",instance="a",operation="token"}', values: 1x10 0x24}
      - {series: 'pws_iwf_nrf_up{job="east",instance="a",operation="discover"}', values: 1x10 0x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfNrfFailing",severity="warning"}', value: 1}

  - name: the only CBC is dead
    interval: 1m
    input_series:
      - *a
      - *a_x
      - *b
      - *b_x
      - {series: 'pws_iwf_cbc_associations{job="east",instance="a"}', values: 1x10 0x24}
      - {series: 'pws_iwf_cbc_associations{job="east",instance="b"}', values: 1x10 0x24}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="north"}', values: 1x10 0x24}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="b",cbc="north"}', values: 1x10 0x24}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="no_cbc"}', values: 0x10 1+1x24}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="cbc_gone"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfNoCbc",severity="critical"}', value: 1}

  - name: one CBC is dead, and one for rehearsals has left
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="north"}', values: 1x10 0x24}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="south"}', values: 1x35}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="drill"}', values: 1x10 0x24}
      - {series: 'pws_iwf_cbc_test_only{job="east",instance="a",cbc="drill"}', values: 1x35}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="other"}', values: 0x35}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="no_cbc"}', values: 0x10 1+1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfCbcMissing",severity="critical",cbc="north"}', value: 1}

  - name: the CBC leaves one replica of a pool
    interval: 1m
    input_series:
      - *pool
      - *a
      - *a_cbc
      - *a_x
      - *b
      - *b_x
      - {series: 'pws_iwf_cbc_associations{job="east",instance="b"}', values: 1x10 0x24}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="a",cbc="north"}', values: 1x35}
      - {series: 'pws_iwf_cbc_connected{job="east",instance="b",cbc="north"}', values: 1x10 0x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfPoolDegraded",severity="warning",instance="b",cbc="north"}', value: 1}

  - name: a path to the CBC fails
    interval: 1m
    input_series:
      - *pool
      - *a
      - *a_x
      - *b
      - *b_x
      - {series: 'pws_iwf_cbc_paths_down{job="east",instance="a"}', values: 0x10 1x24}
      - {series: 'pws_iwf_cbc_paths_down{job="east",instance="b"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfPathDown",severity="warning"}', value: 1}

  - name: the operator bars a CBC, which goes on sending
    interval: 1m
    input_series:
      - *pool
      - *a
      - *a_new
      - *a_x
      - *b
      - *b_x
      - {series: 'pws_iwf_cbc_barred{job="east",instance="a",cbc="north"}', values: 0x10 1x24}
      - {series: 'pws_iwf_cbc_barred{job="east",instance="b",cbc="north"}', values: 0x10 1x24}
      - {series: 'pws_iwf_requests_total{job="east",instance="a",cause="15"}', values: 0x10 1+5x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfCbcBarred",severity="critical",cbc="north"}', value: 1}

  - name: a setting refuses a warning at both replicas
    interval: 1m
    input_series:
      - *pool
      - *a
      - *a_new
      - *a_x
      - *b
      - *b_new
      - *b_x
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="refused",message_id="4370",cause="14"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_request_faults{job="east",instance="b",fault="refused",message_id="4370",cause="14"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_requests_total{job="east",instance="a",cause="14"}', values: 0x10 1x24}
      - {series: 'pws_iwf_requests_total{job="east",instance="b",cause="14"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfRequestsRefused",severity="critical",message_id="4370",cause="14"}', value: 1}

  - name: the area map lacks a row
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="partial",message_id="4370"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="unmapped_area"}', values: 0x10 1x24}
      - {series: 'pws_iwf_warnings_total{job="east",instance="a",verdict="partial"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfWarningIncomplete",severity="critical",message_id="4370",verdict="partial"}', value: 1}

  - name: an AMF that is up turns one warning away
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - *a_y
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="amf_missed",message_id="4370",amf="y"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="amf_late",message_id="4370",amf="y"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="redelivery_expired"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfPartialDelivery",severity="critical",message_id="4370"}', value: 1}

  - name: cells do not confirm a Stop
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="not_stopped",message_id="4370"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="unconfirmed_stop"}', values: 0x10 1x24}
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="amf_missed",message_id="4370",amf="x"}', values: _x11 1x4 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfStopIncomplete",severity="critical",message_id="4370"}', value: 1}

  - name: a replica of release 0.1 has only its counters
    interval: 1m
    input_series:
      - *a
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_requests_total{job="east",instance="a",cause="14"}', values: 0x10 1x24}
      - {series: 'pws_iwf_warnings_total{job="east",instance="a",verdict="nowhere"}', values: 0x10 1x24}
      - {series: 'pws_iwf_stops_total{job="east",instance="a",verdict="partial"}', values: 0x10 1x24}
      - {series: 'pws_iwf_config_reloads_total{job="east",instance="a",result="failed"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfRequestsRefused",severity="critical",cause="14"}', value: 1}
          - {labels: '{alertname="PwsIwfWarningIncomplete",severity="critical",verdict="nowhere"}', value: 1}
          - {labels: '{alertname="PwsIwfStopIncomplete",severity="critical"}', value: 1}
          - {labels: '{alertname="PwsIwfReloadFailed",severity="warning"}', value: 1}

  - name: nodes fall silent
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_roll_call_nodes{job="east",instance="a",state="silent"}', values: 0x10 2x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfNodesSilent",severity="warning"}', value: 1}

  - name: an AMF passes no results on, so its nodes fall silent
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_roll_call_silent_amfs{job="east",instance="a"}', values: 0x10 1x24}
      - {series: 'pws_iwf_roll_call_nodes{job="east",instance="a",state="silent"}', values: 0x10 900x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfRollCallUnanswered",severity="warning"}', value: 1}

  - name: no replica is scraped
    interval: 1m
    input_series:
      - {series: 'pws_iwf_build_info{job="east",instance="a"}', values: 1x10 stale}
      - {series: 'pws_iwf_amf_up{job="east",instance="a",amf="x"}', values: 1x10 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfDown",severity="critical"}', value: 1}

  - name: one installation dies, and another lives
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_build_info{job="west",instance="w"}', values: 1x10 stale}
      - {series: 'pws_iwf_amf_up{job="west",instance="w",amf="x"}', values: 1x10 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfInstallationDown",severity="critical"}', value: 1}

  - name: an installation never starts
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf:replicas:wanted{job="west"}', values: 2x35}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfInstallationDown",severity="critical"}', value: 1}

  - name: a pod is gone, and its target with it
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_build_info{job="east",instance="b"}', values: 1x10 stale}
      - {series: 'pws_iwf_amf_up{job="east",instance="b",amf="x"}', values: 1x10 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfReplicaDown",severity="warning"}', value: 1}

  - name: a target has never answered
    interval: 1m
    input_series:
      - {series: 'pws_iwf_build_info{job="pws-iwf",instance="a"}', values: 1x35}
      - {series: 'pws_iwf_amf_up{job="pws-iwf",instance="a",amf="x"}', values: 1x35}
      - {series: 'up{job="pws-iwf",instance="a"}', values: 1x35}
      - {series: 'up{job="pws-iwf",instance="b"}', values: 0x35}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfReplicaDown",severity="warning"}', value: 1}

  - name: an upgrade adds a pod before it takes one away
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_build_info{job="east",instance="b"}', values: 1x12 stale}
      - {series: 'pws_iwf_amf_up{job="east",instance="b",amf="x"}', values: 1x12 stale}
      - {series: 'pws_iwf_build_info{job="east",instance="c"}', values: _x11 1x24}
      - {series: 'pws_iwf_amf_up{job="east",instance="c",amf="x"}', values: _x11 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples: []

  - name: a replica restarts each minute
    interval: 1m
    input_series:
      - *pool
      - *a
      - *a_x
      - *b
      - *b_x
      - {series: 'process_start_time_seconds{job="east",instance="a"}', values: 0x10 660x24}
      - {series: 'process_start_time_seconds{job="east",instance="b"}', values: 0x10 660+60x24}
      - {series: 'process_start_time_seconds{job="other",instance="c"}', values: 0+60x35}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfRestartLoop",severity="warning",instance="b"}', value: 1}

  - name: descriptors run out
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_out_of_descriptors_total{job="east",instance="a"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfOutOfDescriptors",severity="warning",instance="a"}', value: 1}

  - name: a lone replica drops a result
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_dropped_total{job="east",instance="a",reason="no_cbc"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfDrops",severity="warning",reason="no_cbc"}', value: 1}

  - name: an AMF is slow
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_request_duration_seconds_bucket{job="east",instance="a",le="0.5"}', values: 0+1x10 10x24}
      - {series: 'pws_iwf_request_duration_seconds_bucket{job="east",instance="a",le="1"}', values: 0+1x35}
      - {series: 'pws_iwf_request_duration_seconds_bucket{job="east",instance="a",le="+Inf"}', values: 0+1x35}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfSlowAnswers",severity="warning"}', value: 1}

  - name: a certificate comes within 14 days of its end
    interval: 1m
    input_series:
      - *a
      - *a_x
      - *b
      - *b_x
      - {series: 'pws_iwf_certificate_expiry_timestamp_seconds{job="east",instance="a",certificate="cert"}', values: 1210200x35}
      - {series: 'pws_iwf_certificate_expiry_timestamp_seconds{job="east",instance="b",certificate="cert"}', values: 1210200x35}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfCertificateExpiring",severity="warning",certificate="cert"}', value: 1}

  - name: a renewed certificate cannot be loaded
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_reload_failing{job="east",instance="a",files="tls"}', values: 0x10 1x24}
      - {series: 'pws_iwf_config_reloads_total{job="east",instance="a",result="failed"}', values: 0x10 1x24}
      - {series: 'pws_iwf_certificate_expiry_timestamp_seconds{job="east",instance="a",certificate="cert"}', values: 1210800x35}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfReloadFailed",severity="warning",files="tls"}', value: 1}

  - name: the CBC changes a text and keeps its serial number
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="second_text",message_id="4370"}', values: _x11 1x4 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfSecondText",severity="critical",message_id="4370"}', value: 1}

  - name: the CBC stops the wrong serial number
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="wrong_serial",message_id="4370"}', values: _x11 1x4 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfWrongSerial",severity="critical",message_id="4370"}', value: 1}

  - name: a stopped warning is sent again
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="revived",message_id="4370"}', values: _x11 1x4 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfWarningRevived",severity="critical",message_id="4370"}', value: 1}

  - name: a node passes over the Warning Area List
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="outside",message_id="4370"}', values: _x11 1x4 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfCellsOutside",severity="warning",message_id="4370"}', value: 1}

  - name: a warning reaches too few cells
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="low_share",message_id="4370"}', values: _x11 1x4 stale}
      - {series: 'pws_iwf_request_faults{job="east",instance="a",fault="partial",message_id="4370"}', values: _x11 1x4 stale}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfLowShare",severity="critical",message_id="4370"}', value: 1}

  - name: 200 gNBs fail
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_failed_cells{job="east",instance="a"}', values: 0x10 600x24}
      - {series: 'pws_iwf_expected_cells{job="east",instance="a"}', values: 0x35}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfCellsFailed",severity="warning"}', value: 1}

  - name: a tenth of a small network fails
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_failed_cells{job="east",instance="a"}', values: 0x10 9x24}
      - {series: 'pws_iwf_expected_cells{job="east",instance="a"}', values: 90x35}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfCellsFailed",severity="warning"}', value: 1}

  - name: a few cells of a nation are down
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_failed_cells{job="east",instance="a"}', values: 0x10 30x24}
      - {series: 'pws_iwf_expected_cells{job="east",instance="a"}', values: 150000x35}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples: []

  - name: large packets to the CBC are lost
    interval: 1m
    input_series:
      - *a
      - *a_new
      - *a_cbc
      - *a_x
      - {series: 'pws_iwf_sctp_faults_total{job="east",instance="a",kind="stuck"}', values: 0x10 1x24}
    promql_expr_test:
      - expr: *fired
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="PwsIwfSctpFault",severity="warning",kind="stuck"}', value: 1}
