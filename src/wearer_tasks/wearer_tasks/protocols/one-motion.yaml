protocol_format: 1
summary: Open, relax and close once
parts:
  - prepare: Get ready, with your hand at rest
    prepare_s: 2
    steps:
      - {label: relax, duration_s: 3}
      - {label: open, duration_s: 4}
      - {label: relax, duration_s: 4}
      - {label: close, duration_s: 4}
