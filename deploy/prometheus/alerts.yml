# docs/runbook.md has a row for each of these.
groups:
  - name: bushold
    rules:
      - alert: BusholdDown
        expr: up{job="bushold"} == 0 or absent(up{job="bushold"})
        for: 1m
        labels: {severity: page}
        annotations:
          summary: The daemon is not answering.

      - alert: BusholdNotAdvising
        expr: bushold_alarm{name=~"broker_down|commands_refused|second_daemon|database_down|store_behind"} == 1
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "Commands are not reaching the buses: {{ $labels.name }}."

      - alert: BusholdNoLeader
        expr: sum by (job) (bushold_standby) > sum by (job) (bushold_ready)
        for: 1m
        labels: {severity: page}
        annotations:
          summary: A daemon is standing by, and none is advising in its place.

      - alert: BusholdStaleFeed
        expr: bushold_alarm{name=~"stale_feed|silent_feed|future_feed|no_arrivals|missing_field"} == 1
        for: 3m
        labels: {severity: page}
        annotations:
          summary: "The feed cannot be acted on: {{ $labels.name }}."

      - alert: BusholdUnknownTrips
        expr: avg_over_time(bushold_alarm{name="unknown_trips"}[5m]) > 0.5
        for: 5m
        labels: {severity: page}
        annotations:
          summary: Many events do not fit the timetable. The console names the likely cause.

      - alert: BusholdJournalFailing
        expr: bushold_alarm{name="journal_failing"} == 1
        for: 1m
        labels: {severity: page}
        annotations:
          summary: The journal cannot be written. Mend the disk, and do not restart until then.

      - alert: BusholdTimetableRunningOut
        expr: bushold_timetable_days_left < 7
        for: 1h
        labels: {severity: ticket}
        annotations:
          summary: No timetable is known for a week from now. Get the next version.

      - alert: BusholdNeedsAttention
        expr: bushold_alarm{name=~"journal_damaged|source_failing|clock_step|reload_failed|flood|events_lost|shared_route|no_standby|standby_differs|history_failing|history_damaged|timetable_refused|timetable_unreachable|timetable_expired|settings_orphaned|contradicted_alert"} == 1
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "An alarm is standing: {{ $labels.name }}."

      - alert: BusholdLowCompliance
        # Below twenty holds, one driver would decide the share.
        expr: |
          sum by (route) (increase(bushold_holds_ended_total{result!="obeyed"}[2h]))
            / (sum by (route) (increase(bushold_holds_ended_total[2h])) >= 20)
            > 0.4
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "Fewer than 60% of holds are obeyed on route {{ $labels.route }}."
