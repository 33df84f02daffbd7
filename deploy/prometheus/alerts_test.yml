rule_files:
  - alerts.yml

tests:
  - name: a daemon that stops answering
    interval: 1m
    input_series:
      - {series: 'up{job="bushold"}', values: 1x5 0x5}
    alert_rule_test:
      - {eval_time: 5m, alertname: BusholdDown, exp_alerts: []}
      - eval_time: 8m
        alertname: BusholdDown
        exp_alerts:
          - exp_labels: {job: bushold, severity: page}
            exp_annotations: {summary: The daemon is not answering.}

  - name: alarms fire when they last, and not for a blip
    interval: 1m
    input_series:
      - {series: 'bushold_alarm{name="broker_down"}', values: 0 1 0x8 1x20}
      - {series: 'bushold_alarm{name="stale_feed"}', values: 0 1 0x8 1x20}
      - {series: 'bushold_alarm{name="unknown_trips"}', values: 0 1 0x8 1x20}
      - {series: 'bushold_alarm{name="journal_failing"}', values: 0 1 0x8 1x20}
      - {series: 'bushold_alarm{name="clock_step"}', values: 0 1 0x8 1x20}
    promql_expr_test:
      - {eval_time: 10m, expr: 'max_over_time(ALERTS{alertstate="firing", name!=""}[10m])'}
    alert_rule_test:
      - eval_time: 25m
        alertname: BusholdNotAdvising
        exp_alerts:
          - exp_labels: {name: broker_down, severity: page}
            exp_annotations: {summary: "Commands are not reaching the buses: broker_down."}
      - eval_time: 25m
        alertname: BusholdStaleFeed
        exp_alerts:
          - exp_labels: {name: stale_feed, severity: page}
            exp_annotations: {summary: "The feed cannot be acted on: stale_feed."}
      - eval_time: 25m
        alertname: BusholdUnknownTrips
        exp_alerts:
          - exp_labels: {name: unknown_trips, severity: page}
            exp_annotations:
              summary: Many events do not fit the timetable. The console names the likely cause.
      - eval_time: 25m
        alertname: BusholdJournalFailing
        exp_alerts:
          - exp_labels: {name: journal_failing, severity: page}
            exp_annotations:
              summary: The journal cannot be written. Mend the disk, and do not restart until then.
      - eval_time: 25m
        alertname: BusholdNeedsAttention
        exp_alerts:
          - exp_labels: {name: clock_step, severity: ticket}
            exp_annotations: {summary: "An alarm is standing: clock_step."}

  - name: a pair in which neither leads
    interval: 1m
    input_series:
      - {series: 'bushold_ready{instance="a"}', values: 1x5 0x5}
      - {series: 'bushold_standby{instance="a"}', values: 0x5 1x5}
      - {series: 'bushold_ready{instance="b"}', values: 0x11}
      - {series: 'bushold_standby{instance="b"}', values: 1x11}
    alert_rule_test:
      - {eval_time: 5m, alertname: BusholdNoLeader, exp_alerts: []}
      - eval_time: 8m
        alertname: BusholdNoLeader
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "A daemon is standing by, and none is advising in its place."}

  - name: low compliance needs enough holds
    interval: 5m
    input_series:
      - {series: 'bushold_holds_ended_total{route="good", result="obeyed"}', values: 0+9x40}
      - {series: 'bushold_holds_ended_total{route="good", result="ignored"}', values: 0+1x40}
      - {series: 'bushold_holds_ended_total{route="poor", result="ignored"}', values: 0+2x40}
      - {series: 'bushold_holds_ended_total{route="quiet", result="ignored"}', values: 0+0.2x40}
    alert_rule_test:
      - eval_time: 3h
        alertname: BusholdLowCompliance
        exp_alerts:
          - exp_labels: {route: poor, severity: ticket}
            exp_annotations: {summary: Fewer than 60% of holds are obeyed on route poor.}
