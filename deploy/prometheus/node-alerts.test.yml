# promtool test rules deploy/prometheus/*.test.yml
# One sample a minute: "1x4" is five of 1, and "0+2x3" is 0 2 4 6. Each alert is quiet, fires and clears.
rule_files: [recording.yml, alerts.yml]
evaluation_interval: 1m
group_eval_order: [inspector-targets, inspector-lines, inspector-node-alerts, inspector-line-alerts]

tests:
  - name: a missed scrape is no alert, and a dead daemon is
    interval: 1m
    input_series:
      - { series: 'up{job="inspector",instance="a"}', values: 1 0 1 1 0x3 1x3 }
      - { series: 'up{job="inspector",instance="b"}', values: 1x11 }
      - { series: 'up{job="other",instance="c"}', values: 0x11 }
    promql_expr_test:
      - { eval_time: 1m, expr: &down 'count by (instance) (ALERTS{alertname="InspectorDown",alertstate="firing"})' }
      - { eval_time: 6m, expr: *down, exp_samples: &on_a [{ labels: '{instance="a"}', value: 1 }] }
      - { eval_time: 9m, expr: *down }

  - name: no daemon is scraped at all
    interval: 1m
    input_series:
      - { series: 'up{job="inspector",instance="a"}', values: _ _ _ 1x2 }
    alert_rule_test:
      - eval_time: 2m
        alertname: InspectorDown
        exp_alerts:
          - exp_labels: { job: inspector, severity: critical }
            exp_annotations:
              summary: The daemon at every node does not answer.
              action: >-
                Pass no part without a verdict. Read `journalctl -u inspector`, whose last line names the cause. If the
                daemon runs, check its http.listen against nodes.yml.
      - { eval_time: 4m, alertname: InspectorDown }

  - name: one restart is no alert, and three are
    interval: 1m
    input_series:
      - { series: 'process_start_time_seconds{job="inspector",instance="a"}', values: 0 60x3 300 360x20 }
    promql_expr_test:
      - eval_time: 4m
        expr: &restarting count by (instance) (ALERTS{alertname="InspectorRestarting",alertstate="firing"})
      - { eval_time: 7m, expr: *restarting, exp_samples: *on_a }
      - { eval_time: 25m, expr: *restarting }

  - name: the broker goes, then refuses a topic, then the disk fails, and each has its own alert alone
    interval: 1m
    input_series:
      - { series: 'up{job="inspector",instance="a"}', values: 1x20 }
      - { series: 'inspector_mqtt_connected{instance="a"}', values: 1 0x4 1x14 }
      - { series: 'inspector_journal_writable{instance="a"}', values: 1x10 0x4 1x4 }
      - { series: 'inspector_ready{instance="a"}', values: 1 0x14 1x4 }
    promql_expr_test:
      - { eval_time: 1m, expr: &any 'count by (alertname) (ALERTS{alertstate="firing"})' }
      - { eval_time: 5m, expr: *any, exp_samples: [{ labels: '{alertname="InspectorBrokerDown"}', value: 1 }] }
      - { eval_time: 10m, expr: *any, exp_samples: [{ labels: '{alertname="InspectorNotReady"}', value: 1 }] }
      - { eval_time: 15m, expr: *any, exp_samples: [{ labels: '{alertname="InspectorJournalUnwritable"}', value: 1 }] }
      - { eval_time: 17m, expr: *any }

  - name: a session is lost before the first scrape, and again later
    interval: 1m
    input_series:
      - { series: 'up{job="inspector",instance="a"}', values: 1x80 }
      - { series: 'process_start_time_seconds{job="inspector",instance="a"}', values: 0x80 }
      - { series: 'inspector_mqtt_sessions_lost_total{job="inspector",instance="a"}', values: 1x39 2x40 }
    promql_expr_test:
      - eval_time: 5m
        expr: &lost count by (instance) (ALERTS{alertname="InspectorSessionLost",alertstate="firing"})
        exp_samples: *on_a
      - { eval_time: 35m, expr: *lost }
      - { eval_time: 45m, expr: *lost, exp_samples: *on_a }
      - { eval_time: 75m, expr: *lost }

  - name: two daemons evict each other
    interval: 1m
    input_series:
      - { series: 'inspector_mqtt_evictions_total{instance="a"}', values: 0x2 20+20x3 80x10 }
    promql_expr_test:
      - eval_time: 2m
        expr: &taken count by (instance) (ALERTS{alertname="InspectorNodeNameTaken",alertstate="firing"})
      - { eval_time: 5m, expr: *taken, exp_samples: *on_a }
      - { eval_time: 15m, expr: *taken }

  - name: a burst of verdicts is no alert, and a backlog is
    interval: 1m
    input_series:
      - { series: 'inspector_unconfirmed_verdicts{instance="a"}', values: 0 9000 900 9000x3 0x2 }
    promql_expr_test:
      - eval_time: 1m
        expr: &backlog count by (instance) (ALERTS{alertname="InspectorVerdictsUnconfirmed",alertstate="firing"})
      - { eval_time: 6m, expr: *backlog, exp_samples: *on_a }
      - { eval_time: 8m, expr: *backlog }

  - name: a tenth of the answers are slow for 20 minutes
    interval: 1m
    input_series:
      - { series: 'inspector_decision_seconds_bucket{instance="a",le="0.25"}', values: 0+100x15 1590+90x19 3400+100x9 }
      - { series: 'inspector_decision_seconds_bucket{instance="a",le="1.0"}', values: 0+100x45 }
      - { series: 'inspector_decision_seconds_bucket{instance="a",le="+Inf"}', values: 0+100x45 }
    promql_expr_test:
      - eval_time: 15m
        expr: &slow count by (instance) (ALERTS{alertname="InspectorSlowDecisions",alertstate="firing"})
      - { eval_time: 30m, expr: *slow, exp_samples: *on_a }
      - { eval_time: 45m, expr: *slow }

  - name: a disk is nearly full, one will be in 17 hours, and one in 70 days; then the first two are enlarged
    interval: 1m
    input_series:
      - { series: 'inspector_journal_free_bytes{instance="a"}', values: 400000000x119 90000000000x10 }
      - { series: 'inspector_journal_free_bytes{instance="b"}', values: 10000000000-10000000x119 90000000000x10 }
      - { series: 'inspector_journal_free_bytes{instance="c"}', values: 10000000000-100000x130 }
    promql_expr_test:
      - eval_time: 30m
        expr: &filling count by (instance) (ALERTS{alertname="InspectorDiskFilling",alertstate="firing"})
        exp_samples: *on_a
      - eval_time: 90m
        expr: *filling
        exp_samples: [{ labels: '{instance="a"}', value: 1 }, { labels: '{instance="b"}', value: 1 }]
      - { eval_time: 125m, expr: *filling }

  - name: pruning frees room in three journals whose disks stay as full as they were; one of them is too full
    interval: 1m
    input_series:
      - { series: 'inspector_journal_free_bytes{instance="a"}', values: 90000000x130 }
      - { series: 'inspector_journal_free_bytes{instance="b"}', values: 400000000x130 }
      - { series: 'inspector_journal_free_bytes{instance="c"}', values: 10000000000-10000000x100 9000000000x30 }
      - { series: 'inspector_journal_reusable_bytes{instance="a"}', values: 0x100 5000000000x30 }
      - { series: 'inspector_journal_reusable_bytes{instance="b"}', values: 0x100 5000000000x30 }
      - { series: 'inspector_journal_reusable_bytes{instance="c"}', values: 0x100 50000000000x30 }
    promql_expr_test:
      - eval_time: 90m
        expr: count(ALERTS{alertname="InspectorDiskFilling",alertstate="firing"})
        exp_samples: [{ labels: '{}', value: 3 }]
      - { eval_time: 105m, expr: *filling, exp_samples: *on_a }

  - name: messages pile up for a subscriber, until its session is ended
    interval: 1m
    input_series:
      - { series: 'inspector_broker_store_bytes{instance="a"}', values: 1000000x5 300000000x20 1000000x40 }
      - { series: 'inspector_broker_store_limit_bytes{instance="a"}', values: 1000000000x70 }
      - { series: 'inspector_broker_sessions_ended_total{instance="a"}', values: 0x26 1x40 }
    promql_expr_test:
      - eval_time: 5m
        expr: &piling count by (instance) (ALERTS{alertname="InspectorBrokerStoreFilling",alertstate="firing"})
      - { eval_time: 25m, expr: *piling, exp_samples: *on_a }
      - { eval_time: 30m, expr: *piling }
      - eval_time: 25m
        expr: &dropped count by (instance) (ALERTS{alertname="InspectorSubscriberDropped",alertstate="firing"})
      - { eval_time: 30m, expr: *dropped, exp_samples: *on_a }
      - { eval_time: 62m, expr: *dropped }

  - name: the clock jumps, and a person confirms it
    interval: 1m
    input_series:
      - { series: 'inspector_clock_in_doubt{instance="a"}', values: 0x2 1x5 0x5 }
    promql_expr_test:
      - eval_time: 2m
        expr: &jumped count by (instance) (ALERTS{alertname="InspectorClockInDoubt",alertstate="firing"})
      - { eval_time: 4m, expr: *jumped, exp_samples: *on_a }
      - { eval_time: 11m, expr: *jumped }

  - name: a reload is refused
    interval: 1m
    input_series:
      - { series: 'inspector_refused_reloads_total{instance="a"}', values: 0x2 1x40 }
    promql_expr_test:
      - eval_time: 2m
        expr: &refused count by (instance) (ALERTS{alertname="InspectorReloadRefused",alertstate="firing"})
      - { eval_time: 4m, expr: *refused, exp_samples: *on_a }
      - { eval_time: 40m, expr: *refused }
