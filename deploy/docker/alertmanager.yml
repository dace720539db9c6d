route:
  receiver: noc
  group_by: [alertname]
receivers:
  - name: noc # add your pager or chat here
inhibit_rules:
  - source_matchers: [alertname="NinesdServiceDown"]
    target_matchers: [alertname=~"NinesdSlaAtRisk|NinesdProtectionLost"]
    equal: [service]
