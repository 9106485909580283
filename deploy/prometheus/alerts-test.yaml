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
