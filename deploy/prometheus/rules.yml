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
          summary: "ninesd on {{ $labels.instance }} cannot store events"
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
