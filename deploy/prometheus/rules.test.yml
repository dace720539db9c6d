# promtool test rules rules.test.yml
rule_files:
  - rules.yml
evaluation_interval: 1m
tests:
  - name: each alert of two replicas fires once, with its reason, and then clears
    interval: 1m
    input_series:
      - series: 'ninesd_service_alert{instance="a",service="x \"1\"",kind="service_down",reason="Why service_down."}'
        values: 1 1 stale
      - series: 'ninesd_service_alert{instance="b",service="x \"1\"",kind="service_down",reason="Why service_down."}'
        values: 1 1 stale
      - series: 'ninesd_service_alert{instance="a",service="x \"1\"",kind="sla_breached",reason="Why sla_breached."}'
        values: 1 1 stale
      - series: 'ninesd_service_alert{instance="b",service="x \"1\"",kind="sla_breached",reason="Why sla_breached."}'
        values: 1 1 stale
      - series: 'ninesd_service_alert{instance="a",service="x \"1\"",kind="sla_at_risk",reason="Why sla_at_risk."}'
        values: 1 1 stale
      - series: 'ninesd_service_alert{instance="b",service="x \"1\"",kind="sla_at_risk",reason="Why sla_at_risk."}'
        values: 1 1 stale
      - series: 'ninesd_service_alert{instance="a",service="x \"1\"",kind="protection_lost",reason="Why protection_lost."}'
        values: 1 1 stale
      - series: 'ninesd_service_alert{instance="b",service="x \"1\"",kind="protection_lost",reason="Why protection_lost."}'
        values: 1 1 stale
      - series: 'ninesd_service_alert{instance="a",service="x \"1\"",kind="design_below_target",reason="Why design_below_target."}'
        values: 1 1 stale
      - series: 'ninesd_service_alert{instance="b",service="x \"1\"",kind="design_below_target",reason="Why design_below_target."}'
        values: 1 1 stale
      - series: 'ninesd_service_alert{instance="a",service="x \"1\"",kind="shared_risk",reason="Why shared_risk."}'
        values: 1 1 stale
      - series: 'ninesd_service_alert{instance="b",service="x \"1\"",kind="shared_risk",reason="Why shared_risk."}'
        values: 1 1 stale
      - series: 'ninesd_element_alert{instance="a",element="x \"1\"",kind="source_silent",reason="Why source_silent."}'
        values: 1 1 stale
      - series: 'ninesd_element_alert{instance="b",element="x \"1\"",kind="source_silent",reason="Why source_silent."}'
        values: 1 1 stale
      - series: 'ninesd_element_alert{instance="a",element="x \"1\"",kind="flapping",reason="Why flapping."}'
        values: 1 1 stale
      - series: 'ninesd_element_alert{instance="b",element="x \"1\"",kind="flapping",reason="Why flapping."}'
        values: 1 1 stale
      - series: 'ninesd_element_alert{instance="a",element="x \"1\"",kind="suspect_outage",reason="Why suspect_outage."}'
        values: 1 1 stale
      - series: 'ninesd_element_alert{instance="b",element="x \"1\"",kind="suspect_outage",reason="Why suspect_outage."}'
        values: 1 1 stale
      - series: 'ninesd_element_alert{instance="a",element="x \"1\"",kind="replacement_due",reason="Why replacement_due."}'
        values: 1 1 stale
      - series: 'ninesd_element_alert{instance="b",element="x \"1\"",kind="replacement_due",reason="Why replacement_due."}'
        values: 1 1 stale
    alert_rule_test:
      - alertname: NinesdServiceDown
        eval_time: 1m
        exp_alerts:
          - exp_labels: { service: x "1", severity: critical }
            exp_annotations: { summary: x "1" is down, description: Why service_down. }
      - { alertname: NinesdServiceDown, eval_time: 3m, exp_alerts: [] }
      - alertname: NinesdSlaBreached
        eval_time: 1m
        exp_alerts:
          - exp_labels: { service: x "1", severity: critical }
            exp_annotations: { summary: x "1" has missed its SLA, description: Why sla_breached. }
      - { alertname: NinesdSlaBreached, eval_time: 3m, exp_alerts: [] }
      - alertname: NinesdSlaAtRisk
        eval_time: 1m
        exp_alerts:
          - exp_labels: { service: x "1", severity: warning }
            exp_annotations: { summary: x "1" is likely to miss its SLA, description: Why sla_at_risk. }
      - { alertname: NinesdSlaAtRisk, eval_time: 3m, exp_alerts: [] }
      - alertname: NinesdProtectionLost
        eval_time: 1m
        exp_alerts:
          - exp_labels: { service: x "1", severity: warning }
            exp_annotations: { summary: x "1" is one failure from going down, description: Why protection_lost. }
      - { alertname: NinesdProtectionLost, eval_time: 3m, exp_alerts: [] }
      - alertname: NinesdDesignBelowTarget
        eval_time: 1m
        exp_alerts:
          - exp_labels: { service: x "1", severity: info }
            exp_annotations: { summary: x "1" cannot be expected to meet its SLA, description: Why design_below_target. }
      - { alertname: NinesdDesignBelowTarget, eval_time: 3m, exp_alerts: [] }
      - alertname: NinesdSharedRisk
        eval_time: 1m
        exp_alerts:
          - exp_labels: { service: x "1", severity: info }
            exp_annotations: { summary: x "1" has routes that fail together, description: Why shared_risk. }
      - { alertname: NinesdSharedRisk, eval_time: 3m, exp_alerts: [] }
      - alertname: NinesdSourceSilent
        eval_time: 1m
        exp_alerts:
          - exp_labels: { element: x "1", severity: warning }
            exp_annotations: { summary: x "1" has gone silent, description: Why source_silent. }
      - { alertname: NinesdSourceSilent, eval_time: 3m, exp_alerts: [] }
      - alertname: NinesdFlapping
        eval_time: 1m
        exp_alerts:
          - exp_labels: { element: x "1", severity: warning }
            exp_annotations: { summary: x "1" is flapping, description: Why flapping. }
      - { alertname: NinesdFlapping, eval_time: 3m, exp_alerts: [] }
      - alertname: NinesdSuspectOutage
        eval_time: 1m
        exp_alerts:
          - exp_labels: { element: x "1", severity: warning }
            exp_annotations: { summary: x "1" may have lost its recovery, description: Why suspect_outage. }
      - { alertname: NinesdSuspectOutage, eval_time: 3m, exp_alerts: [] }
      - alertname: NinesdReplacementDue
        eval_time: 1m
        exp_alerts:
          - exp_labels: { element: x "1", severity: info }
            exp_annotations: { summary: x "1" is due for replacement, description: Why replacement_due. }
      - { alertname: NinesdReplacementDue, eval_time: 3m, exp_alerts: [] }

  - name: NinesdDown
    interval: 1m
    input_series:
      - series: 'up{job="ninesd",instance="a"}'
        values: 1 0x20
    alert_rule_test:
      - { alertname: NinesdDown, eval_time: 1m, exp_alerts: [] }
      - alertname: NinesdDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: a, severity: critical, job: ninesd }
            exp_annotations:
              summary: "ninesd on a does not answer"
              description: Outages may go unseen until it is back. Check the process and its log.

  - name: NinesdUnhealthy
    interval: 1m
    input_series:
      - series: 'ninesd_healthy{instance="a"}'
        values: 1 0x20
    alert_rule_test:
      - { alertname: NinesdUnhealthy, eval_time: 1m, exp_alerts: [] }
      - alertname: NinesdUnhealthy
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: "ninesd on a is unhealthy"
              description: Its /-/healthy page and its log say why. A full disk is the usual cause.

  - name: NinesdFiguresStale
    interval: 1m
    input_series:
      - series: 'ninesd_recompute_timestamp_seconds{instance="a"}'
        values: 0x20
    alert_rule_test:
      - { alertname: NinesdFiguresStale, eval_time: 1m, exp_alerts: [] }
      - alertname: NinesdFiguresStale
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: "ninesd on a has not recomputed for ten minutes"
              description: Its forecasts and alerts are out of date. Check its CPU, and the clocks of both machines.

  - name: NinesdInputDropped
    interval: 1m
    input_series:
      - series: 'ninesd_input_rejected_total{instance="a",feed="syslog",reason="kernel_dropped"}'
        values: 0 0 5x20
    alert_rule_test:
      - { alertname: NinesdInputDropped, eval_time: 1m, exp_alerts: [] }
      - alertname: NinesdInputDropped
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning, feed: syslog, reason: kernel_dropped }
            exp_annotations:
              summary: "ninesd on a is dropping syslog input: kernel_dropped"
              description: Events may be missing from the figures. The runbook says what each reason means.

  - name: NinesdSyslogUnrecognised
    interval: 1m
    input_series:
      - series: 'ninesd_syslog_unrecognised_total{instance="a"}'
        values: 0 0 1x400
    alert_rule_test:
      - { alertname: NinesdSyslogUnrecognised, eval_time: 1m, exp_alerts: [] }
      - alertname: NinesdSyslogUnrecognised
        eval_time: 5h
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: "ninesd on a has no rule for syslog that looks like link events"
              description: Outages may be missing from the figures. `ninesd status` shows the lines, with a rule to try.
      - { alertname: NinesdSyslogUnrecognised, eval_time: 390m, exp_alerts: [] }

  - name: NinesdPollsMissing
    interval: 1m
    input_series:
      - series: 'ninesd_poll_missing_elements{instance="a"}'
        values: 0 0 3x20
    alert_rule_test:
      - { alertname: NinesdPollsMissing, eval_time: 10m, exp_alerts: [] }
      - alertname: NinesdPollsMissing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: "ninesd on a has no polls of 3 elements"
              description: Their time is unobserved, which can leave statements unsettled. `ninesd status` says why.

  - name: NinesdReloadFailed
    interval: 1m
    input_series:
      - series: 'ninesd_config_last_reload_successful{instance="a"}'
        values: 1 1 0x20
    alert_rule_test:
      - { alertname: NinesdReloadFailed, eval_time: 1m, exp_alerts: [] }
      - alertname: NinesdReloadFailed
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: "ninesd on a refused its new config"
              description: The old one is in force, and a restart would fail or differ. Its log says why.

  - name: NinesdNatsUnreachable
    interval: 1m
    input_series:
      - series: 'ninesd_nats_connected{instance="a"}'
        values: 1 1 0x20
    alert_rule_test:
      - { alertname: NinesdNatsUnreachable, eval_time: 1m, exp_alerts: [] }
      - alertname: NinesdNatsUnreachable
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: "ninesd on a cannot reach the stream"
              description: Its events wait on its disk. Check the network and the NATS servers.

  - name: NinesdNatsLag
    interval: 1m
    input_series:
      - series: 'ninesd_nats_lag_messages{instance="a"}'
        values: 0 0 500x20
    alert_rule_test:
      - { alertname: NinesdNatsLag, eval_time: 1m, exp_alerts: [] }
      - alertname: NinesdNatsLag
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: "ninesd on a is behind the stream"
              description: Its figures are late. Check its disk and its line to the NATS servers.

  - name: NinesdNatsMissed
    interval: 1m
    input_series:
      - series: 'ninesd_nats_missed_messages{instance="a"}'
        values: 0 0 3x20
    alert_rule_test:
      - { alertname: NinesdNatsMissed, eval_time: 1m, exp_alerts: [] }
      - alertname: NinesdNatsMissed
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: "ninesd on a lacks events for good"
              description: Do not rely on its figures. Restore a recent backup from another analyser.

  - name: NinesdCollectorSilent
    interval: 1m
    input_series:
      - series: 'ninesd_collector_last_heard_timestamp_seconds{instance="a",collector="north"}'
        values: 0x20
    alert_rule_test:
      - { alertname: NinesdCollectorSilent, eval_time: 1m, exp_alerts: [] }
      - alertname: NinesdCollectorSilent
        eval_time: 15m
        exp_alerts:
          - exp_labels: { collector: north, severity: warning }
            exp_annotations:
              summary: "The collector north has gone silent"
              description: Outages at its site go unseen until it is back. Check its process and its uplink.
