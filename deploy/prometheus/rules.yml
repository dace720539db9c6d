# Alerts from ninesd. docs/runbook.md has an entry for each.
#
# ninesd decides when an alert holds, with its thresholds under [alerts] in its config, and
# keeps it from chattering. The rules drop `instance`, so replicas raise one alert between them.
groups:
  - name: ninesd-network
    rules:
      - alert: NinesdServiceDown
        expr: max by (service) (ninesd_service_alert{kind="service_down"})
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.service }} is down"
          description: >-
            {{ with printf "ninesd_service_alert{kind='service_down',service=%q}" $labels.service | query }}{{ . | first | label "reason" }}{{ end }}
      - alert: NinesdSlaBreached
        expr: max by (service) (ninesd_service_alert{kind="sla_breached"})
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.service }} has missed its SLA"
          description: >-
            {{ with printf "ninesd_service_alert{kind='sla_breached',service=%q}" $labels.service | query }}{{ . | first | label "reason" }}{{ end }}
      - alert: NinesdSlaAtRisk
        expr: max by (service) (ninesd_service_alert{kind="sla_at_risk"})
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.service }} is likely to miss its SLA"
          description: >-
            {{ with printf "ninesd_service_alert{kind='sla_at_risk',service=%q}" $labels.service | query }}{{ . | first | label "reason" }}{{ end }}
      - alert: NinesdProtectionLost
        expr: max by (service) (ninesd_service_alert{kind="protection_lost"})
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.service }} is one failure from going down"
          description: >-
            {{ with printf "ninesd_service_alert{kind='protection_lost',service=%q}" $labels.service | query }}{{ . | first | label "reason" }}{{ end }}
      - alert: NinesdDesignBelowTarget
        expr: max by (service) (ninesd_service_alert{kind="design_below_target"})
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.service }} cannot be expected to meet its SLA"
          description: >-
            {{ with printf "ninesd_service_alert{kind='design_below_target',service=%q}" $labels.service | query }}{{ . | first | label "reason" }}{{ end }}
      - alert: NinesdSharedRisk
        expr: max by (service) (ninesd_service_alert{kind="shared_risk"})
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.service }} has routes that fail together"
          description: >-
            {{ with printf "ninesd_service_alert{kind='shared_risk',service=%q}" $labels.service | query }}{{ . | first | label "reason" }}{{ end }}
      - alert: NinesdSourceSilent
        expr: max by (element) (ninesd_element_alert{kind="source_silent"})
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.element }} has gone silent"
          description: >-
            {{ with printf "ninesd_element_alert{kind='source_silent',element=%q}" $labels.element | query }}{{ . | first | label "reason" }}{{ end }}
      - alert: NinesdFlapping
        expr: max by (element) (ninesd_element_alert{kind="flapping"})
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.element }} is flapping"
          description: >-
            {{ with printf "ninesd_element_alert{kind='flapping',element=%q}" $labels.element | query }}{{ . | first | label "reason" }}{{ end }}
      - alert: NinesdSuspectOutage
        expr: max by (element) (ninesd_element_alert{kind="suspect_outage"})
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.element }} may have lost its recovery"
          description: >-
            {{ with printf "ninesd_element_alert{kind='suspect_outage',element=%q}" $labels.element | query }}{{ . | first | label "reason" }}{{ end }}
      - alert: NinesdReplacementDue
        expr: max by (element) (ninesd_element_alert{kind="replacement_due"})
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.element }} is due for replacement"
          description: >-
            {{ with printf "ninesd_element_alert{kind='replacement_due',element=%q}" $labels.element | query }}{{ . | first | label "reason" }}{{ end }}

  - name: ninesd-self
    rules:
      - alert: NinesdDown
        expr: up{job="ninesd"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "ninesd on {{ $labels.instance }} does not answer"
          description: Outages may go unseen until it is back. Check the process and its log.
      - alert: NinesdUnhealthy
        expr: ninesd_healthy == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "ninesd on {{ $labels.instance }} is unhealthy"
          description: Its /-/healthy page and its log say why. A full disk is the usual cause.
      - alert: NinesdFiguresStale
        expr: time() - ninesd_recompute_timestamp_seconds > 600
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "ninesd on {{ $labels.instance }} has not recomputed for ten minutes"
          description: Its forecasts and alerts are out of date. Check its CPU, and the clocks of both machines.
      - alert: NinesdInputDropped
        expr: sum by (instance, feed, reason) (increase(ninesd_input_rejected_total{reason!="idle_connection"}[30m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "ninesd on {{ $labels.instance }} is dropping {{ $labels.feed }} input: {{ $labels.reason }}"
          description: Events may be missing from the figures. The runbook says what each reason means.
      - alert: NinesdSyslogUnrecognised
        expr: sum by (instance) (increase(ninesd_syslog_unrecognised_total[6h])) > 0
        labels:
          severity: warning
        annotations:
          summary: "ninesd on {{ $labels.instance }} has no rule for syslog that looks like link events"
          description: Outages may be missing from the figures. `ninesd status` shows the lines, with a rule to try.
      - alert: NinesdPollsMissing
        expr: ninesd_poll_missing_elements > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "ninesd on {{ $labels.instance }} has no polls of {{ $value }} elements"
          description: Their time is unobserved, which can leave statements unsettled. `ninesd status` says why.
      - alert: NinesdReloadFailed
        expr: ninesd_config_last_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "ninesd on {{ $labels.instance }} refused its new config"
          description: The old one is in force, and a restart would fail or differ. Its log says why.
      - alert: NinesdNatsUnreachable
        expr: ninesd_nats_connected == 0 or ninesd_nats_reading == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "ninesd on {{ $labels.instance }} cannot reach the stream"
          description: Its events wait on its disk. Check the network and the NATS servers.
      - alert: NinesdNatsLag
        expr: ninesd_nats_lag_messages > 100
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "ninesd on {{ $labels.instance }} is behind the stream"
          description: Its figures are late. Check its disk and its line to the NATS servers.
      - alert: NinesdNatsMissed
        expr: ninesd_nats_missed_messages > 0
        labels:
          severity: critical
        annotations:
          summary: "ninesd on {{ $labels.instance }} lacks events for good"
          description: Do not rely on its figures. Restore a recent backup from another analyser.
      - alert: NinesdCollectorSilent
        expr: time() - max by (collector) (ninesd_collector_last_heard_timestamp_seconds) > 120 < 86400
        labels:
          severity: warning
        annotations:
          summary: "The collector {{ $labels.collector }} has gone silent"
          description: Outages at its site go unseen until it is back. Check its process and its uplink.
