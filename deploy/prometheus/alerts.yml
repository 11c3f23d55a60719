# docs/alerts.md says what to do about each. Ages are taken on the service's own clock.
groups:
  - name: pumpward
    rules:
      - alert: PumpwardDown
        expr: up{job="pumpward"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }}: Pumpward does not answer."

      - alert: PumpwardNotReady
        expr: pumpward_ready == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }}: Pumpward cannot store or cannot plan."

      - alert: PumpwardReadingsStale
        expr: >
          pumpward_clock_timestamp_seconds
          unless (pumpward_clock_timestamp_seconds - pumpward_last_reading_timestamp_seconds < 900)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }}: no readings arrive."

      - alert: PumpwardNoFreshPlan
        expr: >
          pumpward_clock_timestamp_seconds
          unless (
            pumpward_clock_timestamp_seconds - pumpward_last_plan_timestamp_seconds
            < 2 * pumpward_plan_interval_seconds
          )
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }}: there is no fresh plan."

      - alert: PumpwardSetpointsExpired
        expr: pumpward_setpoints_expire_timestamp_seconds <= pumpward_clock_timestamp_seconds
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }}: the setpoints have expired, so the plant's controls decide."

      - alert: PumpwardSupplyLow
        expr: pumpward_concern{code=~"level_low|pressure_low"}
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }}: {{ $labels.element }} reads below its limit ({{ $labels.code }})."

      # A feasible plan can have a margin that is a hair below 0.
      - alert: PumpwardTankMarginGone
        expr: >
          pumpward_tank_margin_meters{limit=~"empty|reserve"} <= 0
          and ignoring (tank, limit) pumpward_plan_feasible == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }}: tank {{ $labels.tank }} breaks its {{ $labels.limit }} limit."

      - alert: PumpwardPressureMarginGone
        expr: pumpward_pressure_margin_meters < 0 and ignoring (limit) pumpward_plan_feasible == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }}: a junction breaks its {{ $labels.limit }} limit."

      - alert: PumpwardPlanInfeasible
        expr: pumpward_plan_feasible == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }}: no plan keeps every limit."

      - alert: PumpwardPumpNotFollowing
        expr: pumpward_pump_following == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }}: pump {{ $labels.pump }} does not follow its setpoint."

      - alert: PumpwardSensorFault
        expr: max without (code) (pumpward_concern{code=~"sensor_.*"})
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }}: a sensor of {{ $labels.element }} cannot be trusted."

      - alert: PumpwardReadingsRejected
        expr: increase(pumpward_readings_total{result!="accepted"}[10m]) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }}: readings are rejected as {{ $labels.result }}."

      - alert: PumpwardInputsOutOfDate
        expr: pumpward_concern{code=~"prices_missing|reload_failed"}
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }}: plans rest on old inputs ({{ $labels.code }})."
