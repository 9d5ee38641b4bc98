# promtool test rules deploy/prometheus/*.test.yml
# One sample a minute: "1x4" is five of 1, and "0+2x3" is 0 2 4 6. Each alert is quiet, fires and clears.
rule_files: [recording.yml, alerts.yml]
evaluation_interval: 1m
group_eval_order: [inspector-targets, inspector-lines, inspector-node-alerts, inspector-line-alerts]

tests:
  - name: two nodes report one contested line, which is one alert
    interval: 1m
    input_series:
      - { series: 'inspector_line_contested{instance="a",line="x"}', values: 0 1x3 0x2 }
      - { series: 'inspector_line_contested{instance="b",line="x"}', values: 0 1x3 stale }
    promql_expr_test:
      - eval_time: 0m
        expr: &contested count by (line) (ALERTS{alertname="InspectorLineContested",alertstate="firing"})
      - { eval_time: 3m, expr: *contested, exp_samples: &on_x [{ labels: '{line="x"}', value: 1 }] }
      - { eval_time: 6m, expr: *contested }

  - name: a device is away for three minutes, and another fails each minute for a while
    interval: 1m
    input_series:
      - { series: 'inspector_device_up{line="x",device="a"}', values: 1 0x3 1x25 }
      - { series: 'inspector_device_faults_total{line="x",device="a"}', values: 0 1x29 }
      - { series: 'inspector_device_faults_total{line="y",device="b"}', values: 0+1x8 8x21 }
    promql_expr_test:
      - eval_time: 0m
        expr: &down count by (line) (ALERTS{alertname="InspectorDeviceDown",alertstate="firing"})
      - { eval_time: 3m, expr: *down, exp_samples: *on_x }
      - { eval_time: 6m, expr: *down }
      - eval_time: 2m
        expr: &flapping count by (line) (ALERTS{alertname="InspectorDeviceFlapping",alertstate="firing"})
      - { eval_time: 8m, expr: *flapping, exp_samples: [{ labels: '{line="y"}', value: 1 }] }
      - { eval_time: 25m, expr: *flapping }

  - name: x falls silent and returns, y has never spoken, and z's node has no broker
    interval: 1m
    input_series:
      - { series: 'inspector_mqtt_connected{instance="a"}', values: 1x30 }
      - { series: 'inspector_mqtt_connected{instance="b"}', values: 0x30 }
      - { series: 'inspector_last_reading_timestamp_seconds{instance="a",line="x"}', values: 0+60x5 300x18 1500+60x5 }
      - { series: 'inspector_last_reading_timestamp_seconds{instance="a",line="y"}', values: 0x14 900+60x15 }
      - { series: 'inspector_last_reading_timestamp_seconds{instance="b",line="z"}', values: 0x30 }
    promql_expr_test:
      - { eval_time: 8m, expr: &silent 'count by (line) (ALERTS{alertname="InspectorGaugeSilent",alertstate="firing"})' }
      - { eval_time: 13m, expr: *silent, exp_samples: &on_y [{ labels: '{line="y"}', value: 1 }] }
      - { eval_time: 20m, expr: *silent, exp_samples: *on_x }
      - { eval_time: 27m, expr: *silent }

  - name: x goes from 1% of rejects to 10% and back, y is always at 10%, and z rejects one of its two parts
    interval: 1m
    input_series:
      - { series: 'inspector_parts_total{line="x",recipe="r",verdict="accept"}', values: 0+99x120 11970+90x29 14679+99x29 }
      - { series: 'inspector_parts_total{line="x",recipe="r",verdict="reject"}', values: 0+1x120 130+10x29 421+1x29 }
      - { series: 'inspector_parts_total{line="y",recipe="r",verdict="accept"}', values: 0+90x180 }
      - { series: 'inspector_parts_total{line="y",recipe="r",verdict="reject"}', values: 0+10x180 }
      - { series: 'inspector_parts_total{line="z",recipe="r",verdict="accept"}', values: 0x129 1x50 }
      - { series: 'inspector_parts_total{line="z",recipe="r",verdict="reject"}', values: 0x129 1x50 }
    promql_expr_test:
      - eval_time: 120m
        expr: &rejects count by (line) (ALERTS{alertname="InspectorRejectsRising",alertstate="firing"})
      - { eval_time: 140m, expr: *rejects, exp_samples: *on_x }
      - { eval_time: 175m, expr: *rejects }

  - name: a line with no history holds half of its parts
    interval: 1m
    input_series:
      - { series: 'inspector_parts_total{line="x",recipe="r",verdict="accept"}', values: 0+10x30 }
      - { series: 'inspector_parts_total{line="x",recipe="r",verdict="hold"}', values: 0+10x10 100x19 }
    promql_expr_test:
      - { eval_time: 10m, expr: *rejects, exp_samples: *on_x }
      - { eval_time: 29m, expr: *rejects }

  - name: 2% of x's parts time out for a while, and 0.1% of y's always
    interval: 1m
    input_series:
      - { series: 'inspector_parts_total{line="x",recipe="r",reason="proven"}', values: 0+98x60 }
      - { series: 'inspector_parts_total{line="x",recipe="r",reason="timeout"}', values: 0x15 2+2x19 40x24 }
      - { series: 'inspector_parts_total{line="y",recipe="r",reason="proven"}', values: 0+999x60 }
      - { series: 'inspector_parts_total{line="y",recipe="r",reason="timeout"}', values: 0+1x60 }
    promql_expr_test:
      - eval_time: 15m
        expr: &timeouts count by (line) (ALERTS{alertname="InspectorTimeoutsRising",alertstate="firing"})
      - { eval_time: 35m, expr: *timeouts, exp_samples: *on_x }
      - { eval_time: 55m, expr: *timeouts }

  - name: one bad message is no alert, and a stream of them is
    interval: 1m
    input_series:
      - { series: 'inspector_refused_total{line="x",cause="bad_payload"}', values: 0 1x9 6+5x9 51x20 }
    promql_expr_test:
      - eval_time: 10m
        expr: &refused count by (line) (ALERTS{alertname="InspectorMessagesRefused",alertstate="firing"})
      - { eval_time: 20m, expr: *refused, exp_samples: *on_x }
      - { eval_time: 40m, expr: *refused }

  - name: 1,000 ppm is too much on the process basis alone, and 20,000 on the gauge basis; both then fall to 0
    interval: 1m
    input_series:
      - { series: 'inspector_parts_total{line="x",recipe="r"}', values: 0+100x130 }
      - { series: 'inspector_parts_total{line="y",recipe="r"}', values: 0+100x130 }
      - { series: 'inspector_parts_total{line="z",recipe="r"}', values: 0+100x130 }
      - { series: 'inspector_expected_false_accepts_total{line="x",recipe="r",basis="process"}', values: 0+0.1x60 6x69 }
      - { series: 'inspector_expected_false_accepts_total{line="y",recipe="r",basis="gauge"}', values: 0+2x60 120x69 }
      - { series: 'inspector_expected_false_accepts_total{line="z",recipe="r",basis="gauge"}', values: 0+0.1x130 }
    promql_expr_test:
      - eval_time: 10m
        expr: &risk count by (line, basis) (ALERTS{alertname="InspectorRiskAboveTarget",alertstate="firing"})
      - eval_time: 60m
        expr: round(1e6 * line_recipe_basis:inspector_false_accepts:ratio1h{line="x"})
        exp_samples: [{ labels: '{line="x",recipe="r",basis="process"}', value: 1000 }]
      - eval_time: 60m
        expr: *risk
        exp_samples:
          - { labels: '{line="x",basis="process"}', value: 1 }
          - { labels: '{line="y",basis="gauge"}', value: 1 }
      - { eval_time: 125m, expr: *risk }

  - name: on the learned basis 2,000 ppm is too much, and 1,000 is not
    interval: 1m
    input_series:
      - { series: 'inspector_parts_total{line="x",recipe="r"}', values: 0+100x60 }
      - { series: 'inspector_parts_total{line="y",recipe="r"}', values: 0+100x60 }
      - { series: 'inspector_expected_false_accepts_total{line="x",recipe="r",basis="learned"}', values: 0+0.2x60 }
      - { series: 'inspector_expected_false_accepts_total{line="y",recipe="r",basis="learned"}', values: 0+0.1x60 }
    promql_expr_test:
      - { eval_time: 60m, expr: *risk, exp_samples: [{ labels: '{line="x",basis="learned"}', value: 1 }] }

  - name: a line's own target wins, whether it is tighter (x) or looser (y)
    interval: 1m
    input_series:
      - { series: 'line:inspector_false_accept_target:ratio{line="x"}', values: 0.00005x30 }
      - { series: 'line:inspector_false_accept_target:ratio{line="y"}', values: 0.005x30 }
      - { series: 'inspector_parts_total{line="x",recipe="r"}', values: 0+100x30 }
      - { series: 'inspector_parts_total{line="y",recipe="r"}', values: 0+100x30 }
      - { series: 'inspector_expected_false_accepts_total{line="x",recipe="r",basis="process"}', values: 0+0.01x30 }
      - { series: 'inspector_expected_false_accepts_total{line="y",recipe="r",basis="process"}', values: 0+0.1x30 }
    promql_expr_test:
      - { eval_time: 30m, expr: *risk, exp_samples: [{ labels: '{line="x",basis="process"}', value: 1 }] }

  - name: the process leaves its model, then the gauge sticks and stops the accepts
    interval: 1m
    input_series:
      - { series: 'up{job="inspector",instance="a"}', values: 1x12 }
      - { series: 'inspector_process_off_model{line="x",characteristic="d"}', values: 0 1x3 0x7 }
      - { series: 'inspector_instrument_fault{line="x",gauge="g",fault="stuck"}', values: 0x5 1x3 0x2 }
      - { series: 'inspector_instrument_fault{line="x",gauge="g",fault="noisy"}', values: 0x12 }
      - { series: 'inspector_accepts_stopped{line="x"}', values: 0x5 1x3 0x2 }
    promql_expr_test:
      - { eval_time: 1m, expr: &any 'count by (alertname, fault) (ALERTS{alertstate="firing"})' }
      - { eval_time: 4m, expr: *any, exp_samples: [{ labels: '{alertname="InspectorProcessOffModel"}', value: 1 }] }
      - eval_time: 8m
        expr: *any
        exp_samples:
          - { labels: '{alertname="InspectorGaugeOffModel",fault="stuck"}', value: 1 }
          - { labels: '{alertname="InspectorAcceptsStopped"}', value: 1 }
      - { eval_time: 11m, expr: *any }

  - name: each stop is one alert, which says why it stands and what lifts it
    interval: 1m
    input_series:
      - { series: 'inspector_accepts_stopped{line="x"}', values: 0 1x3 0x2 }
      - { series: 'inspector_stop{line="x",kind="check_failed",gauge="g"}', values: _ 1x3 stale }
      - { series: 'inspector_stop{line="x",kind="no_recipe"}', values: _ 1x3 stale }
    alert_rule_test:
      - eval_time: 2m
        alertname: InspectorAcceptsStopped
        exp_alerts:
          - exp_labels: { line: x, kind: check_failed, gauge: g, severity: critical }
            exp_annotations:
              summary: "x accepts nothing: gauge g failed a check with a reference part."
              action: >-
                Mend the gauge, then measure the reference part at least four times, or run `inspector confirm`.
                Measure again what `inspector export --suspect` lists.
          - exp_labels: { line: x, kind: no_recipe, severity: critical }
            exp_annotations:
              summary: "x accepts nothing: a changeover was refused, so its product is unknown."
              action: Send a changeover that names a known recipe.
      - { eval_time: 6m, alertname: InspectorAcceptsStopped }
