# Example rules for Prometheus, which is taken to scrape the host under the job name "biomodels".
# The limits are starting points. Set them from a week of your own traffic.
groups:
  - name: biomodels-shares
    rules:
      - record: model:biomodels_signal_seconds:rate15m
        expr: sum by (model) (rate(biomodels_signal_seconds_total[15m]))
      - record: model:biomodels_unusable_share:15m
        expr: >
          sum by (model) (rate(biomodels_unusable_seconds_total[15m]))
          / (model:biomodels_signal_seconds:rate15m > 0)
      - record: model:biomodels_events_per_minute:1h
        expr: >
          60 * sum by (model) (rate(biomodels_events_total[1h]))
          / (sum by (model) (rate(biomodels_signal_seconds_total[1h])) > 0)
      - record: model_label:biomodels_label_share:1h
        expr: >
          sum by (model, output, label) (rate(biomodels_labels_total[1h]))
          / on (model, output) group_left ()
          (sum by (model, output) (rate(biomodels_labels_total[1h])) > 0)

  - name: biomodels-host
    rules:
      - alert: HostDown
        expr: up{job="biomodels"} == 0
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} doesn't answer."
      - alert: ModelFileBroken
        expr: biomodels_file_broken == 1
        for: 2m
        annotations:
          summary: "A file of {{ $labels.model }} can't be loaded. GET /v2/models says why."
      - alert: RequestsFailing
        expr: >
          sum by (model) (rate(biomodels_requests_total{status!="200"}[15m]))
          / sum by (model) (rate(biomodels_requests_total[15m])) > 0.05
        for: 10m
        annotations:
          summary: "Over 5% of the requests to {{ $labels.model }} are refused or fail."
      - alert: SequencesExpiring
        expr: sum by (model) (increase(biomodels_sequences_expired_total[15m])) > 5
        annotations:
          summary: "Live signals of {{ $labels.model }} stop without an end, and lose their last events."

  - name: biomodels-signals
    rules:
      - alert: SignalStopped
        expr: >
          model:biomodels_signal_seconds:rate15m == 0
          and model:biomodels_signal_seconds:rate15m offset 1h > 0
        for: 10m
        annotations:
          summary: "{{ $labels.model }} had signal an hour ago, and has none now."
      - alert: SignalUnusable
        expr: model:biomodels_unusable_share:15m > 0.25
        for: 10m
        annotations:
          summary: "Over a quarter of the signal that {{ $labels.model }} gets is unusable."
      - alert: DeadLead
        expr: >
          sum by (model, lead) (rate(biomodels_flat_seconds_total[15m]))
          / on (model) group_left () (model:biomodels_signal_seconds:rate15m > 0) > 0.25
        for: 10m
        annotations:
          summary: "Lead {{ $labels.lead }} of {{ $labels.model }} is often flat or lost."
      - alert: EventRateChanged
        expr: >
          abs(model:biomodels_events_per_minute:1h / model:biomodels_events_per_minute:1h offset 1d - 1)
          > 0.3
        for: 30m
        annotations:
          summary: "{{ $labels.model }} finds over 30% more or fewer events than yesterday. Is fs right?"
      # A label that was never seen before has no earlier share, which counts as zero.
      - alert: LabelMoreCommon
        expr: >
          model_label:biomodels_label_share:1h
          - (model_label:biomodels_label_share:1h offset 1d or 0 * model_label:biomodels_label_share:1h)
          > 0.15
          and on (model, output) model_label:biomodels_label_share:1h offset 1d
        for: 30m
        annotations:
          summary: "{{ $labels.model }} gives {{ $labels.output }}={{ $labels.label }} far more than yesterday. Is a device new?"
