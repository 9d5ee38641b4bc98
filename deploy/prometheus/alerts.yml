# critical: parts get no verdict, or cannot be trusted to get the right one. warning: look within the shift.
groups:
  - name: inspector-node-alerts
    rules:
      - alert: InspectorDown
        expr: up{job="inspector"} == 0 or absent(up{job="inspector"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The daemon at {{ or $labels.instance "every node" }} does not answer.
          action: >-
            Pass no part without a verdict. Read `journalctl -u inspector`, whose last line names the cause. If the
            daemon runs, check its http.listen against nodes.yml.

      - alert: InspectorRestarting
        expr: changes(process_start_time_seconds{job="inspector"}[15m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: The daemon at {{ $labels.instance }} keeps restarting.
          action: >-
            Read the log before each start. A watchdog timeout points to a hanging disk, and SIGKILL to a lack of
            memory.

      - alert: InspectorBrokerDown
        expr: inspector_mqtt_connected == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The daemon at {{ $labels.instance }} has no broker.
          action: >-
            /readyz says why. Start the broker, or mend the network, password or certificate. The daemon reconnects by
            itself, and open parts wait.

      - alert: InspectorNotReady
        expr: |
          inspector_ready == 0 and inspector_mqtt_connected == 1 and inspector_journal_writable == 1
            unless on (instance) inspector_device_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The daemon at {{ $labels.instance }} is connected but cannot do all of its job.
          action: /readyz says why. Most often the broker's ACL refuses a topic, which it names.

      - alert: InspectorSessionLost
        # A session is mostly found lost at the start, before the first scrape, where `increase` cannot see it.
        expr: |
          increase(inspector_mqtt_sessions_lost_total[30m]) > 0
            or (inspector_mqtt_sessions_lost_total > 0 and timestamp(up) - process_start_time_seconds < 1800)
        labels: { severity: warning }
        annotations:
          summary: The broker forgot the session of {{ $labels.instance }}, and any readings queued for it.
          action: Measure again the parts that have no verdict. Turn on the broker's persistence.

      - alert: InspectorNodeNameTaken
        expr: increase(inspector_mqtt_evictions_total[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: Another client seems to use the client id of {{ $labels.instance }}.
          action: Stop the second daemon, or give it its own mqtt.node. The broker's log has its address.

      - alert: InspectorVerdictsUnconfirmed
        expr: inspector_unconfirmed_verdicts > 5000
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: The broker is slow to take the verdicts of {{ $labels.instance }}.
          action: Check the broker's load and disk. The verdicts are kept, but at 20,000 new readings wait.

      - alert: InspectorSlowDecisions
        expr: histogram_quantile(0.99, rate(inspector_decision_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over 1% of the answers of {{ $labels.instance }} take more than 250 ms.
          action: If the daemon uses a whole core, move lines to another node. If not, give the journal a faster disk.

      - alert: InspectorJournalUnwritable
        expr: inspector_journal_writable == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: The journal of {{ $labels.instance }} cannot be written, so nothing is decided.
          action: >-
            Free space or mend the disk, and never delete the journal's -wal file. Readings wait at the broker, and the
            daemon goes on by itself.

      - alert: InspectorDiskFilling
        # The journal's file never shrinks, but what pruning frees in it is used again, and so counts as room.
        expr: |
          inspector_journal_free_bytes < 100e6
            or (
              inspector_journal_free_bytes < 500e6
              unless inspector_journal_free_bytes + inspector_journal_reusable_bytes >= 500e6
            )
            or (
              (predict_linear(inspector_journal_free_bytes[6h], 3 * 86400) < 0 and inspector_journal_free_bytes offset 1h)
              unless predict_linear(inspector_journal_free_bytes[6h], 3 * 86400) + inspector_journal_reusable_bytes >= 0
            )
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The journal's disk at {{ $labels.instance }} is nearly full, or will be within three days.
          action: >-
            Take a backup to another disk, set or shorten journal.retention_days, and reload. The file keeps its size,
            but stops growing, and this clears within 6 hours. With under 100 MB free, also delete other files or
            enlarge the disk.

      - alert: InspectorBrokerStoreFilling
        expr: inspector_broker_store_bytes / inspector_broker_store_limit_bytes > 0.25
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Messages pile up at the broker of {{ $labels.instance }} for a client that is away.
          action: >-
            `inspector sessions` names it. Bring it back, or end its session with --end. Left so, it will lose what
            waits for it.

      - alert: InspectorSubscriberDropped
        expr: increase(inspector_broker_sessions_ended_total[30m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The broker of {{ $labels.instance }} gave up on a subscriber, and dropped what waited for it.
          action: The daemon's log names it. If it is still in use, give it the missing verdicts from `inspector export`.

      - alert: InspectorClockInDoubt
        expr: inspector_clock_in_doubt == 1
        labels: { severity: warning }
        annotations:
          summary: The clock of {{ $labels.instance }} has jumped, so the journal's times are in doubt.
          action: >-
            Set the clock right, then run `inspector confirm` for any of the node's lines. Parts are still decided, and
            retention does not count the jump as age.

      - alert: InspectorReloadRefused
        expr: increase(inspector_refused_reloads_total[30m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The daemon at {{ $labels.instance }} refused a new configuration, and runs the old one.
          action: Mend what `inspector check` names, and reload. The daemon would not start from this file.

  - name: inspector-line-alerts
    rules:
      - alert: InspectorLineContested
        expr: max by (line) (inspector_line_contested) == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: Two nodes serve {{ $labels.line }}, so its parts get two verdicts.
          action: Give every node the same configuration, with one `node` for this line, and reload them.

      - alert: InspectorDeviceDown
        expr: inspector_device_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: The device {{ $labels.device }} of {{ $labels.line }} is not working.
          action: /readyz says why. Check its cable, power and settings; the daemon opens it again by itself.

      - alert: InspectorDeviceFlapping
        expr: increase(inspector_device_faults_total[15m]) >= 5
        labels: { severity: warning }
        annotations:
          summary: The device {{ $labels.device }} of {{ $labels.line }} keeps failing and coming back.
          action: The log gives each cause. Look for a loose cable, or raise `reply_timeout_s` if it is only slow.

      - alert: InspectorGaugeSilent
        # By change and not by age, so that a node's wrong clock does not matter.
        expr: |
          changes(inspector_last_reading_timestamp_seconds[10m]) == 0
            and inspector_last_reading_timestamp_seconds offset 10m
            and on (instance) inspector_mqtt_connected == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: No reading has come from {{ $labels.line }} for 10 minutes.
          action: >-
            If the line is running, check the gauge's power, network and topic with `inspector listen`. Mute planned
            stops in Alertmanager.

      - alert: InspectorRejectsRising
        # The fixed ceiling covers a line with no history, and one that has been bad for so long that it is usual.
        expr: |
          (
            line_recipe:inspector_unaccepted_parts:ratio15m > 2 * line_recipe:inspector_unaccepted_parts:ratio6h + 0.02
              or line_recipe:inspector_unaccepted_parts:ratio15m > 0.25
          ) and line_recipe:inspector_unaccepted_parts:increase15m >= 5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.line }} rejects or holds more {{ $labels.recipe }} parts than it should."
          action: >-
            Check that the recipe is the product's, then measure a reference part. If that reads true, the process has
            moved.

      - alert: InspectorTimeoutsRising
        expr: |
          line_recipe:inspector_timeouts:increase15m / line_recipe:inspector_parts:increase15m > 0.01
            and line_recipe:inspector_timeouts:increase15m >= 3
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Over 1% of the parts of {{ $labels.line }} time out.
          action: >-
            Check that the gauge hears its request topic and answers with the seq asked for. If it is only slow, raise
            the recipe's timeout_s.

      - alert: InspectorMessagesRefused
        expr: sum by (instance, line, cause) (increase(inspector_refused_total[15m])) >= 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Messages for {{ or $labels.line "no known line" }} are refused as {{ $labels.cause }}.
          action: "`inspector export CONFIG --refused` shows them, each with what is wrong. Mend the sender."

      - alert: InspectorRiskAboveTarget
        expr: |
          (
            line_recipe_basis:inspector_false_accepts:ratio1h
              > on (line) group_left () line:inspector_false_accept_target:ratio
            or
            (line_recipe_basis:inspector_false_accepts:ratio1h unless on (line) line:inspector_false_accept_target:ratio)
              > on (basis) group_left () basis:inspector_false_accept_target:ratio
          ) and on (line, recipe) line_recipe:inspector_parts:increase1h >= 50
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The false-accept risk of {{ $labels.line }} is above its target, on the {{ $labels.basis }} basis.
          action: >-
            Centre the process, or raise the recipe's confidence: `inspector plan` shows what that costs. On the gauge
            basis the figure is no forecast, so first state the process.

      - alert: InspectorProcessOffModel
        expr: max by (line, characteristic) (inspector_process_off_model) == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.characteristic }} on {{ $labels.line }} has left its stated process, so its risk may not hold."
          action: >-
            Measure a reference part, to tell the gauge from the process. Then correct the machine, or state the new
            mean and sd in the recipe.

      - alert: InspectorGaugeOffModel
        expr: max by (line, gauge, fault) (inspector_instrument_fault) == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: Gauge {{ $labels.gauge }} on {{ $labels.line }} has the fault {{ $labels.fault }}.
          action: >-
            The page says what was seen. Clean and check the gauge with a reference part; calibrate it if that is due,
            repeat its study if it is noisy, and have each measurement sent only once if it is copying.

      - alert: InspectorAcceptsStopped
        # The second half is for a node that has yet to be upgraded, and does not say why.
        expr: |
          max by (line, kind, gauge) (inspector_stop) == 1
            or on (line) max by (line) (inspector_accepts_stopped) == 1
        labels: { severity: critical }
        annotations:
          summary: >-
            {{ $labels.line }} accepts nothing:
            {{ if eq $labels.kind "stuck" }}gauge {{ $labels.gauge }} keeps giving the same reading
            {{- else if eq $labels.kind "check_failed" }}gauge {{ $labels.gauge }} failed a check with a reference part
            {{- else if eq $labels.kind "check_overdue" }}gauge {{ $labels.gauge }} is overdue for a check
            {{- else if eq $labels.kind "calibration_overdue" }}gauge {{ $labels.gauge }} is overdue for calibration
            {{- else if eq $labels.kind "no_recipe" }}a changeover was refused, so its product is unknown
            {{- else if eq $labels.kind "restored" }}its journal was restored, and may have lost a stop or a changeover
            {{- else if eq $labels.kind "order" }}its readings and part ids are out of step
            {{- else }}the page says why{{ end }}.
          action: >-
            {{ if eq $labels.kind "stuck" }}Mend the gauge. Another value on that channel, or `inspector confirm`,
            lifts the stop. Measure again the parts that read alike
            {{- else if eq $labels.kind "check_failed" }}Mend the gauge, then measure the reference part at least four
            times, or run `inspector confirm`. Measure again what `inspector export --suspect` lists
            {{- else if eq $labels.kind "check_overdue" }}Measure a reference part, or run `inspector confirm`
            {{- else if eq $labels.kind "calibration_overdue" }}Calibrate the gauge and edit calibration_due, or run
            `inspector confirm`
            {{- else if eq $labels.kind "no_recipe" }}Send a changeover that names a known recipe
            {{- else if eq $labels.kind "restored" }}Check the line's recipe and gauges, then run `inspector confirm`
            {{- else if eq $labels.kind "order" }}Make each scan come before its readings. Five parts in order, or
            `inspector confirm`, lift the stop
            {{- else }}The page and the line's watch topic say what lifts the stop{{ end }}.
