# For `promtool test rules`. Each counter is steady for 26 hours, and then changes for two.
rule_files: [rules.yml]
evaluation_interval: 5m
tests:
  - interval: 1m
    input_series:
      - series: 'up{job="biomodels", instance="ward"}'
        values: 1x1560 0x120
      - series: 'biomodels_file_broken{model="ecg"}'
        values: 0x1560 1x120
      - series: 'biomodels_requests_total{model="ecg", status="200"}'
        values: 0+60x1560 93650+50x120
      - series: 'biomodels_requests_total{model="ecg", status="400"}'
        values: 0+1x1560 1570+10x120
      - series: 'biomodels_sequences_expired_total{model="ecg"}'
        values: 0+0x1560 1+1x120
      - series: 'biomodels_signal_seconds_total{model="ecg"}'
        values: 0+60x1560 93660+60x120
      - series: 'biomodels_signal_seconds_total{model="cough"}'
        values: 0+60x1560 93600+0x120
      - series: 'biomodels_unusable_seconds_total{model="ecg"}'
        values: 0+3x1560 4710+30x120
      - series: 'biomodels_flat_seconds_total{model="ecg", lead="0"}'
        values: 0+1x1560 1561+1x120
      - series: 'biomodels_flat_seconds_total{model="ecg", lead="1"}'
        values: 0+1x1560 1620+60x120
      - series: 'biomodels_events_total{model="ecg"}'
        values: 0+70x1560 109235+35x120
      - series: 'biomodels_labels_total{model="ecg", output="label", label="normal"}'
        values: 0+70x1560 109220+20x120
      - series: 'biomodels_labels_total{model="ecg", output="label", label="ventricular"}'
        values: _x1560 15+15x120
    promql_expr_test:
      - expr: ALERTS
        eval_time: 25h30m
        exp_samples: []
      - expr: count by (alertname, model, lead, label) (max_over_time(ALERTS{alertstate="firing"}[2h]))
        eval_time: 28h
        exp_samples:
          - {labels: '{alertname="HostDown"}', value: 1}
          - {labels: '{alertname="ModelFileBroken", model="ecg"}', value: 1}
          - {labels: '{alertname="RequestsFailing", model="ecg"}', value: 1}
          - {labels: '{alertname="SequencesExpiring", model="ecg"}', value: 1}
          - {labels: '{alertname="SignalStopped", model="cough"}', value: 1}
          - {labels: '{alertname="SignalUnusable", model="ecg"}', value: 1}
          - {labels: '{alertname="DeadLead", model="ecg", lead="1"}', value: 1}
          - {labels: '{alertname="EventRateChanged", model="ecg"}', value: 1}
          - {labels: '{alertname="LabelMoreCommon", model="ecg", label="ventricular"}', value: 1}
